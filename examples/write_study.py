"""Write simulated/study/: six simulated people with two sessions each.

The task moves the same rhythms in all of them, but each person's channels have gains of their own,
which change a little between sessions.
"""

from dataclasses import replace

import numpy as np

import harness

PEOPLE, SESSIONS, TRIALS, CHANNELS = 6, 2, 40, 6

whole = harness.simulate_session(channels=CHANNELS, trials=PEOPLE * SESSIONS * TRIALS // 2)
parts = iter(np.split(np.arange(len(whole.onsets)), PEOPLE * SESSIONS))
random, sessions = np.random.default_rng(0), []
for person in range(1, PEOPLE + 1):
    own_gains = random.lognormal(0, 0.4, (CHANNELS, 1))
    for number in range(1, SESSIONS + 1):
        trials = next(parts)
        start, end = whole.onsets[trials[0]] - 64, whole.onsets[trials[-1]] + whole.length + 64
        gains = own_gains * random.lognormal(0, 0.15, (CHANNELS, 1))
        session = replace(
            whole,
            subject=str(person),
            session=str(number),
            data=gains * whole.data[:, start:end],
            onsets=whole.onsets[trials] - start,
            labels=whole.labels[trials],
        )
        sessions.append(session)
harness.convert(sessions, out="simulated/study")
