"""Lets a test watch a real process and stop it at an exact point. Run it as the command, or preload it in a worker.

FIT_LOG       gets a line for each call of the engine
STALL_AT      the call, counted from 1, that waits for the file FIT_LOG + ".go"
KILL_AT_FILE  the file name that the process is killed for trying to publish
SLOW_START    the seconds for which starting a thread holds up its starter, as on a loaded machine
FILE_LIMIT    the size past which no file can be written
"""

import itertools
import json
import os
import resource
import signal
import threading
import time

from pvsignal.detection.detector import Detector

calls = itertools.count(1)
fit, replace, start = Detector.fit, os.replace, threading.Thread.start


def watched_fit(detector, events, **more):
    if log := os.environ.get("FIT_LOG"):
        call = next(calls)
        with open(log, "a") as file:
            file.write(json.dumps({"events": [detector.event_names[e] for e in events], "screen": id(detector)}) + "\n")
        while call == int(os.environ.get("STALL_AT", 0)) and not os.path.exists(log + ".go"):
            time.sleep(0.02)
    return fit(detector, events, **more)


def fatal_replace(source, target):
    if os.path.basename(target) == os.environ.get("KILL_AT_FILE"):
        os.kill(os.getpid(), signal.SIGKILL)
    replace(source, target)


def slow_start(thread):
    start(thread)
    time.sleep(float(os.environ.get("SLOW_START", 0)))


Detector.fit, os.replace, threading.Thread.start = watched_fit, fatal_replace, slow_start

if __name__ == "__main__":
    from pvsignal.cli.main import main

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a test run in the background inherits "ignore"
    if limit := os.environ.get("FILE_LIMIT"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(limit), int(limit)))
    main()
