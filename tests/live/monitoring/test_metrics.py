import subprocess
import time

from helpers.lab import scrape
from helpers.watched import ODD_NAMES, Flow, leaf, link, reload_with


def test_promtool_finds_nothing_whatever_the_classes_are_called(router):
    left = router.add_host(1)
    right = router.add_host(2, egress=link(*(leaf(name, 7000 + number, ceil="2mbit")
                                             for number, name in enumerate(ODD_NAMES))))
    router.launch()
    Flow(left, right, 7000).deliver(b"x")
    text = router.run("curl", "-sf", "--noproxy", "*", "http://127.0.0.1:9464/metrics").stdout
    checked = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True,
                             text=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
    for escaped, count in {r'say \"hi\"': 1, r"back\\slash": 0, "café über": 0,
                           r"two\nlines": 0}.items():
        assert f'delay_seconds_count{{port="p2",class="{escaped}"}} {count}\n' in text


def test_delays_drops_and_the_routers_own_state(router, two_cpus):
    slow = leaf("slow", 7000, rate="100kbit", ceil="100kbit", limit="8p")
    left, right = router.add_host(1), router.add_host(2, egress=link(slow))
    router.config["cores"] = {"rx": two_cpus[0], "scheduler": two_cpus[1]}
    started = time.time()
    router.launch()
    assert left.ping(right.address[4], count=1) == 1
    # 1,000 bytes on the link take 80 ms, so the packets wait for 0, 80, ... 400 ms.
    flow = Flow(left, right, 7000)
    flow.deliver(*[bytes(934)] * 6)
    metrics = scrape(router)
    labels = 'port="p2",class="slow"'
    assert metrics[f"fairway_class_delay_seconds_count{{{labels}}}"] == 6
    assert metrics[f'fairway_class_delay_seconds_bucket{{{labels},le="0.05"}}'] <= 3
    assert 0.4 < metrics[f"fairway_class_delay_seconds_sum{{{labels}}}"] < 6
    assert metrics[f"fairway_class_ceiling_bytes_per_second{{{labels}}}"] == 12_500
    for _ in range(50):
        flow.source.send(bytes(934))
    assert left.ping(right.address[4], count=1) == 1
    metrics = scrape(router)
    assert metrics[f'fairway_class_queue_drops_total{{{labels},reason="queue_full"}}'] > 20
    assert metrics["fairway_pool_mbufs_in_use"] < metrics["fairway_pool_mbufs"]
    assert metrics['fairway_ring_capacity_packets{port="p2"}'] > 2048
    for core in (0, 1):
        busy = metrics[f'fairway_core_busy_seconds_total{{core="{core}"}}']
        assert 0 < busy < (time.time() - started) / 2
    assert started <= metrics["fairway_reload_timestamp_seconds"] <= time.time()
    version = router.run(router.lab.program, "--version").stdout.split()[1]
    assert any(name.startswith(f'fairway_build_info{{version="{version}",dpdk="2')
               for name in metrics)


def test_series_outlast_a_reload_that_renumbers_their_class(router):
    left, right = router.add_host(1), router.add_host(2, egress=link(leaf("kept", 7000)))
    router.config["metrics"] = {"max_classes": 2}
    router.launch()
    flow = Flow(left, right, 7000)
    flow.deliver(b"1", b"2", b"3")
    assert scrape(router)['fairway_port_omitted_classes{port="p2",series="basic"}'] == 0
    reload_with(router, link(leaf("new", 7001), leaf("newer", 7002), leaf("kept", 7000)))
    flow.deliver(b"4")
    metrics = scrape(router)
    assert metrics['fairway_class_delay_seconds_count{port="p2",class="kept"}'] == 4
    assert metrics['fairway_class_sent_packets_total{port="p2",class="kept"}'] == 4
    assert metrics['fairway_port_omitted_classes{port="p2",series="basic"}'] == 2
    assert metrics['fairway_reloads_total{result="success"}'] == 1
    assert metrics["fairway_reload_success"] == 1
