"""Write simulated/anna.csv: simulated motor imagery, laid out as a headset exports it."""

from pathlib import Path

import numpy as np
import pandas as pd

import harness

session = harness.simulate_session(channels=4, trials=32)
rows = np.arange(session.data.shape[1])
trigger = np.zeros_like(rows)
trigger[session.onsets] = 769 + session.labels
table = pd.DataFrame(
    {
        "Time (s)": rows / session.sfreq,
        "Counter": rows % 256,
        **dict(zip(["C3", "Cz", "C4", "Pz"], session.data.round(3), strict=True)),
        "Battery": 100 - rows // 5000,
        "Trigger": trigger,
    }
)
Path("simulated").mkdir(exist_ok=True)
table.to_csv("simulated/anna.csv", index=False)
