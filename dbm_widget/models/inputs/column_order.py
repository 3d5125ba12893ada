"""Put a data frame's columns in a model's own order, for models that would go by position."""

from typing import Any

from dbm_widget.core.arrays import is_dataframe, is_instance
from dbm_widget.core.types import Batch, DataFrame
from dbm_widget.data.tables import column_names, select_columns


def in_fitted_order(model: Any, batch: Batch) -> Batch:
    """Select the columns that the model was fitted on, if the batch has names and so has it."""
    names = _fitted_names(model, batch) if is_dataframe(batch) else None
    return batch if names is None else select_columns(batch, names, "the model")


def _fitted_names(model: Any, table: DataFrame) -> list[Any] | None:
    if is_instance(model, "xgboost", "Booster"):
        own = {str(name): name for name in column_names(table)}
        return model.feature_names and [own.get(name, name) for name in model.feature_names]
    if is_instance(model, "lightgbm", "Booster"):
        return _lightgbm_names(model.feature_name(), table)
    if type(model).__module__.startswith("statsmodels."):
        return _statsmodels_names(getattr(model, "model", model), table)
    if (names := getattr(model, "feature_names_in_", None)) is None:
        return None
    is_lightgbm = is_instance(model, "lightgbm", "LGBMModel")
    return _lightgbm_names(list(names), table) if is_lightgbm else list(names)


def _lightgbm_names(names: list[str], table: DataFrame) -> list[Any] | None:
    """LightGBM makes up names for an array, and puts underscores for the spaces in real ones."""
    if names == [f"Column_{index}" for index in range(len(names))]:
        return None
    own = {str(name).replace(" ", "_"): name for name in column_names(table)}
    return [own.get(name, name) for name in names]


def _statsmodels_names(model: Any, table: DataFrame) -> list[Any] | None:
    """A formula picks its own columns. For an array, statsmodels makes up names."""
    if getattr(model, "formula", None) is not None or not hasattr(model, "data"):
        return None
    if is_dataframe(fitted := getattr(model.data, "orig_exog", None)):
        return column_names(fitted)
    names = [*(model.data.xnames or ())]
    is_known = type(model.data).__name__ == "PandasData" and {*names} <= {*column_names(table)}
    return names if names and is_known else None  # remove_data() forgets them.
