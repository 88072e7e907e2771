"""The typical ONAF unit in transformer-thermal-model, from DataFrame to DataFrame."""

import numpy as np
import pandas as pd
from transformer_thermal_model.cooler import CoolerType
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
from transformer_thermal_model.transformer import PowerTransformer


def simulate(series: pd.DataFrame) -> np.ndarray:
    """The hot spots. Its rows hold the interval that ends at their time, and it starts cold."""
    figures = UserTransformerSpecifications(
        load_loss=6,
        no_load_loss=1,
        nom_load_sec_side=1,
        amb_temp_surcharge=0,
        top_oil_temp_rise=52,
        winding_oil_gradient=20,
    )
    profile = InputProfile.create(
        datetime_index=series.index, load_profile=series.load_pu, ambient_temperature_profile=series.ambient_c
    )
    unit = PowerTransformer(user_specs=figures, cooling_type=CoolerType.ONAF)
    table = Model(temperature_profile=profile, transformer=unit).run().convert_to_dataframe()
    return table["hot_spot_temperature"].to_numpy()
