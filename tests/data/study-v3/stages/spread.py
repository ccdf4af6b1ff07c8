from loiternet.study.stage import open_stage


def spread(cell):
    return {"spread_m": cell.read("sensors")["sensors_m"].std()}


if __name__ == "__main__":
    with open_stage("spread") as stage:
        stage.map(spread, ["spread_m"])
