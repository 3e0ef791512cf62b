from tests.samples import SETTING

AT = ("runout_um=80", "feed_m_s=0.27")
LIMIT = {"step_height_um": {"max": 85}}
QUESTIONS = [
    (
        "models/leather/what-if",
        {"at": SETTING, "change": {"feed_m_s": 0.25}},
        ("what-if", "leather", *AT, "--change", "feed_m_s=0.25"),
    ),
    ("models/leather/what-if", {"change": {"feed_m_s": "-5%"}}, ("what-if", "leather", "--change", "feed_m_s=-5%")),
    ("models/leather/profile", {"at": SETTING}, ("what-if", "leather", *AT, "--slices")),
    (
        "models/leather/contour",
        {"x": "runout_um", "y": "feed_m_s"},
        ("what-if", "leather", "--contour", "runout_um", "feed_m_s"),
    ),
    (
        "models/leather-formula/solve",
        {"targets": LIMIT, "fixed": {"runout_um": 80}, "maximize": "feed_m_s"},
        ("solve", "leather-formula", "--target", "step_height_um<=85", "--fix", AT[0], "--maximize", "feed_m_s"),
    ),
    (
        "models/coating/suggest",
        {"targets": {"inner_layer_um": {"min": 60, "max": 70}}},
        ("suggest", "coating", "--target", "inner_layer_um=60..70"),
    ),
    (
        "plan",
        {"factors": {"x": {"min": 0, "max": 1}, "y": ["a", "b"]}, "runs": 8},
        ("plan", "x=0..1", "y=a,b", "--runs", 8),
    ),
    (
        "models/coating/suggest",
        {"maximize": "inner_layer_um", "where": "time_min + 10*koh_g_l <= 150", "steps": {"time_min": 5}},
        (
            *("suggest", "coating", "--maximize", "inner_layer_um"),
            *("--where", "time_min + 10*koh_g_l <= 150", "--step", "time_min=5"),
        ),
    ),
    (
        "plan",
        {"factors": {"x": "0..4", "y": "0..4"}, "where": ["x+y<=6"], "steps": {"x": 1}, "blocks": 2, "order": "linear"},
        ("plan", "x=0..4", "y=0..4", "--where", "x+y<=6", "--step", "x=1", "--blocks", 2, "--order", "linear"),
    ),
]
REFUSALS = [
    ("leather/suggest", {"maximize": ["feed_m_s", "runout_um"]}, 422, "maximize"),
    ("nothing/solve", {"targets": LIMIT}, 404, "name"),
    ("tiles/solve", {"targets": LIMIT}, 422, "name"),
    ("leather/solve", {"target": LIMIT}, 422, "target"),
    ("leather/solve", {"targets": {"step_height_um": {"max": "low"}}}, 422, "targets.step_height_um"),
    ("leather/solve", {"targets": LIMIT, "fixed": {"runout_um": True}}, 422, "fixed.runout_um"),
    ("leather/what-if", {"at": SETTING, "change": {"feed_m_s": None}}, 422, "change.feed_m_s"),
    ("leather/what-if", {"at": SETTING, "change": {"feed_m_s": 1e300}}, 422, "change.feed_m_s"),
    ("leather/profile", {"points": 10**9}, 422, "points"),
]


def test_routes_answer_as_the_commands_do_and_refuse_by_field(stocked_home, serve, expert):
    client = serve().client
    for path, body, command in QUESTIONS:
        assert client.post(f"/v1/{path}", json=body).json() == expert(*command, "--format", "json").json
    for path, body, status, field in REFUSALS:
        reply = client.post(f"/v1/models/{path}", json=body)
        assert (reply.status_code, reply.json()["field"]) == (status, field), path
