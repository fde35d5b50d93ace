"""What the papers state, each with a way to test it. No verdict is written down; all are computed."""

from drcontracts.experiments.claims import baselines, calls, mechanisms, menus, networks, schedules, service

CLAIMS = [
    *menus.CLAIMS,
    *networks.CLAIMS,
    *service.CLAIMS,
    *calls.CLAIMS,
    *baselines.CLAIMS,
    *schedules.CLAIMS,
    *mechanisms.CLAIMS,
]
