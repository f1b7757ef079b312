"""The RC channel, after Bouman and Cronie, and the design records."""

from collections.abc import Iterator

from cases.lab import Lab, Row, at_most, case, crossing, mean_iterations, near, works


@case
def rc_channel(lab: Lab) -> Iterator[Row]:
    """The RC channel (`rc-thesis`, `rc-paper`)"""
    (point,) = lab.run("capacity", "rc-thesis", "rc-channel", "capacity.esn0_db=7")["points"]
    yield near("Capacity at 7 dB", 0.95217, point["bits_per_dim"], 1e-5)
    points = lab.run("capacity", "rc-paper", "rc-paper")["points"]
    yield near(
        "Es/N0 for 0.9047, 0.966, 1 bit/dim",
        [6.003, 7.303, 8.076],
        [p["esn0_db"] for p in points],
        0.001,
    )
    model = lab.run("discretize", "rc-thesis", "thesis")
    yield near(
        "Taps and 1/σ² at 7 dB",
        [1.0677, 0.38541, 0.21698, 1.90007],
        [*model["taps"][1:4], 1 / model["noise_variance"]],
        1e-4,
    )
    model = lab.run("discretize", "rc-paper", "rc-paper")
    published = [1.11431, 0.45674, 0.26904, 0.10303, 0.48497]
    yield near(
        "Taps and σ² at 8.1 dB", published, [*model["taps"][1:5], model["noise_variance"]], 1e-4
    )


# Levels, constellation, bounds and subchannel rates with their tolerances: Tables 5.2 to 5.7.
THESIS_RATES = [
    ([1, 1], "binomial", ([0.8496, 0.8591], 0.004), ([0.7610, 0.9197], 0.006)),
    ([1, 1, 1], "binomial", None, ([0.7580, 0.8565, 0.9259], 0.006)),
    ([1, 1, 1, 1], "binomial", None, ([0.7628, 0.8451, 0.8604, 0.9267], 0.008)),
    ([2], "pam", ([0.9245, 0.9354], 0.004), None),
    ([3], "pam", ([0.9295, 0.9405], 0.008), None),
    ([2], "binomial", None, ([0.2808, 0.5300], 0.008)),
    ([2, 2], "binomial", ([0.9339, 0.9439], 0.004), ([0.2809, 0.4509, 0.3847, 0.7218], 0.006)),
    ([2, 2, 2], "binomial", None, ([0.2747, 0.4469, 0.3348, 0.5911, 0.3987, 0.7452], 0.008)),
    (
        [2] * 4,
        "binomial",
        None,
        ([0.2785, 0.4459, 0.3310, 0.5796, 0.3459, 0.6050, 0.3995, 0.7455], 0.008),
    ),
    ([3], "binomial", None, ([0.1681, 0.2369, 0.4235], 0.008)),
    (
        [3, 3],
        "binomial",
        ([0.9387, 0.9498], 0.004),
        ([0.1670, 0.2225, 0.3229, 0.2292, 0.3283, 0.5805], 0.007),
    ),
    (
        [3] * 3,
        "binomial",
        None,
        ([0.1685, 0.2179, 0.3217, 0.1993, 0.2802, 0.4466, 0.2332, 0.3398, 0.6037], 0.008),
    ),
    (
        [3] * 4,
        "binomial",
        None,
        (
            [
                0.1693,
                0.22,
                0.3166,
                0.2016,
                0.2762,
                0.4374,
                0.2063,
                0.2859,
                0.4564,
                0.2344,
                0.345,
                0.6105,
            ],
            0.008,
        ),
    ),
    ([1, 2], "binomial", ([0.9039, 0.9149], 0.008), ([0.6783, 0.385, 0.723], 0.008)),
    (
        [2, 3],
        "binomial",
        ([0.9341, 0.9473], 0.008),
        ([0.2734, 0.4333, 0.2250, 0.3316, 0.5827], 0.008),
    ),
    (
        [1, 2, 3],
        "binomial",
        ([0.9214, 0.9337], 0.008),
        ([0.6717, 0.3320, 0.5756, 0.2344, 0.3423, 0.6035], 0.008),
    ),
    (
        [1, 2, 3, 4],
        "binomial",
        ([0.9247, 0.9382], 0.008),
        ([0.6623, 0.3277, 0.5713, 0.2041, 0.2815, 0.4538, 0.1653, 0.2149, 0.3069, 0.5124], 0.008),
    ),
]


def rate_rows(
    name: str, point: dict, bounds: tuple | None, subchannels: tuple | None
) -> Iterator[Row]:
    if bounds:
        yield near(f"Bounds, {name}", bounds[0], [point["lower"], point["upper"]], bounds[1])
    if subchannels:
        yield near(
            f"Subchannels, {name}",
            subchannels[0],
            [x["rate"] for x in point["subchannels"]],
            subchannels[1],
        )


@case
def rc_rates(lab: Lab) -> Iterator[Row]:
    """Information rates on the RC channel (`rc-thesis`, `rc-paper`)"""
    for levels, constellation, *published in THESIS_RATES:
        file = f"rates-{constellation}-{''.join(map(str, levels))}"
        (point,) = lab.run(
            "rates",
            "rc-thesis",
            file,
            f"scheme={{levels: {levels}, constellation: {constellation}}}",
            "codes=",
        )["points"]
        yield from rate_rows(f"{constellation} {levels}", point, *published)
    (point,) = lab.run("rates", "rc-paper", "rc-paper")["points"]
    yield from rate_rows(
        "8.1 dB, five taps",
        point,
        ([0.982, 0.992], 0.006),
        ([0.284, 0.463, 0.351, 0.626, 0.416, 0.792], 0.006),
    )


@case
def rc_codes(lab: Lab) -> Iterator[Row]:
    """The thesis's codes, and the paper's system (`rc-thesis`, `rc-paper`)"""
    low, _, working, high = lab.run("run", "rc-thesis", "thesis")["ber"]["points"]
    yield Row(
        "The thesis's codes at 7.2 dB", "they fail", f"BER {low['ber']:.2g}", low["ber"] > 1e-3
    )
    yield works("At 7.4 dB", working, 1e-5, 200)
    yield works("Their floor, at 7.6 dB", high, 1e-6, 200)
    yield near(
        "Their gaps at 7.4 dB",
        [0.866, 1.397],
        [working["gap_db"], working["gap_per_dim_db"]],
        0.005,
    )
    point = lab.run("ber", "rc-paper", "rc-paper")["points"][-1]
    yield works("Own codes, levels [2, 2, 2], 0.966 bit/dim at 8.5 dB", point, 1e-5, 100)
    yield near("Their gaps", [0.737, 1.197], [point["gap_db"], point["gap_per_dim_db"]], 0.005)


@case
def rc_design(lab: Lab) -> Iterator[Row]:
    """Own codes for the thesis's system (`rc-design`, `rc-shortened`)"""
    *_, record, thesis = lab.run("run", "rc-design", "rc-design")["ber"]["points"]
    yield works("0.9047 bit/dim, length 1e5, at the thesis's 7.4 dB", thesis, 1e-5, 100)
    yield works("At 7.2 dB", record, 1e-5, 200)
    yield works(
        "At 7.2 dB, with `tail: shorten`",
        lab.run("ber", "rc-shortened", "rc-shortened")["points"][-1],
        1e-5,
        200,
    )


@case
def rc_record(lab: Lab) -> Iterator[Row]:
    """The record on the RC channel (`rc-record`)"""
    lab.run("design-codes", "rc-record", "rc-record")
    found = lab.run("ber", "rc-record", "rc-record")
    point = found["points"][-1]
    yield works(f"{found['rate']:.4f} bit/dim at {point['esn0_db']:g} dB", point, 1e-6, 300)
    yield mean_iterations(point)
    yield at_most("Its gap in dB; the thesis has 0.87, the paper 0.74", 0.40, point["gap_db"])


@case
def predictions(lab: Lab) -> Iterator[Row]:
    """Predicted against simulated waterfalls, as Es/N0 in dB at a frame error rate of 0.1"""
    for spec in ("rc-design", "epr4-turbo", "cable"):
        for length in ("1e4", "1e5"):
            file = spec if (spec, length) == ("rc-design", "1e5") else f"{spec}-{length}"
            waterfall = lab.run("design-codes", spec, file, f"codes.length={length}")["waterfall"]
            spread = waterfall["curve"][2]["esn0_db"] - waterfall["curve"][1]["esn0_db"]
            sweep = [round(waterfall["esn0_db"] + x * spread, 3) for x in (-0.5, 0.5)]
            limits = f"ber={{esn0_db: {sweep}, frame_errors: 20, max_frames: 200}}"
            options = f"codes.length={length}", limits
            points = lab.run("ber", spec, f"{spec}-{length}-ber", *options, codes=file)["points"]
            yield near(
                f"`{spec}`, length {length}",
                round(waterfall["esn0_db"], 3),
                crossing(points, "esn0_db", 0.1),
                0.1,
            )
