"""The methods that turn e^{iHt} into gates, with their scales and their errors.

``base`` is the interface, and ``methods`` finds a method by its name. The methods are ``qdrift``,
``trotter`` and ``partial``. The Trotter error is bounded in ``trotter_bounds``, while
``trotter_model`` only predicts it, to choose where a run starts. Both start from ``slices``.
``partial_model`` and ``variance`` predict the errors of random draws, and ``problem_info`` holds
what an application tells a method.
"""
