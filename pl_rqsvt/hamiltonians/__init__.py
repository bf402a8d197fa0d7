"""Terms: conversion, sampling, truncation, files, molecules and spin models."""
