"""Whether a message arrives whole, and once. Every receiver is on loopback."""

import logging
import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import cdspark
from cdspark.alerts import notifying
from cdspark.alerts.messages import Paragraph, compose
from tests.receiver import TOKEN, Receiver

apprise = pytest.importorskip("apprise")
HOSTILE = "<!channel> <at>boss</at> @here [x](https://evil.example) www.evil.example"


def send(url, body="body"):
    notifying.Receiver(url).send("title", body, is_failure=False)


def test_a_receiver_that_is_down_is_an_error_without_its_url():
    with Receiver() as gone:
        pass
    with pytest.raises(cdspark.CdsparkError, match=r"^The receiver could not be reached[^/]*$"):
        send(gone.url)


@pytest.mark.slow
def test_a_receiver_may_take_longer_than_apprise_would_wait(receiver):
    receiver.delay = 5
    send(receiver.url)
    assert len(receiver.messages) == 1


@pytest.mark.parametrize("before", [[], [307]])
@pytest.mark.parametrize("status", [301, 302, 303])
def test_a_redirect_that_drops_the_message_is_a_failure(receiver, status, before):
    receiver.first_answers = [(one, {"Location": "/moved"}) for one in (*before, status)]
    with pytest.raises(cdspark.CdsparkError, match=rf"status {status}\. .*give the address"):
        send(receiver.url)
    send(f"http://{receiver.address}/moved")
    assert receiver.paths == ["/moved"]


@pytest.mark.parametrize("status", [307, 308])
def test_a_redirect_that_keeps_the_message_is_followed(receiver, status):
    receiver.first_answers = [(status, {"Location": "/moved"})]
    send(receiver.url)
    assert receiver.paths == ["/moved"] and receiver.messages[0]["message"] == "body"


@pytest.mark.slow
def test_a_receiver_may_be_known_to_redirect_once_it_has_the_message(receiver):
    receiver.first_answers = [(302, {"Location": "/thanks"})]
    send(receiver.url + "&redirect=yes")
    assert len(receiver.times) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("headers", "pause"), [({"Retry-After": "2"}, 2), ({}, 1)])
def test_a_busy_receiver_is_tried_again_when_it_says(receiver, headers, pause):
    receiver.first_answers = [(429, headers)]
    send(receiver.url)
    first, second = receiver.times
    assert len(receiver.messages) == 1 and second - first >= pause


@pytest.mark.parametrize(
    ("status", "after", "tries"), [(429, "0", 4), (429, "3600", 1), (503, "0", 4), (500, "0", 1)]
)
def test_trying_again_has_its_limits(receiver, status, after, tries):
    receiver.first_answers = [(status, {"Retry-After": after})] * 9
    with pytest.raises(cdspark.CdsparkError, match=f"HTTP status {status}"):
        send(receiver.url)
    assert len(receiver.times) == tries


def test_sending_changes_nothing_for_other_threads(receiver, caplog):
    from requests.adapters import HTTPAdapter

    receiver.delay, before = 0.5, HTTPAdapter.send
    caplog.set_level(logging.DEBUG)
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(send, receiver.url)
        while not (receiver.times or sending.done()):
            time.sleep(0.01)
        assert HTTPAdapter.send is before
        logging.getLogger("urllib3.connectionpool").warning("someone else's")
        sending.result()
    assert "someone else's" in caplog.text and TOKEN not in caplog.text


def assert_is_text(shown):
    assert "q" in shown and "boss" in shown
    assert not re.search(r"<!|<at|@here|\]\(|https://|www\.evil|evil\.example", shown)


def test_slack_gets_text(receiver, monkeypatch):
    url = "https://hooks.slack.com/services/T000/B000/XXXX"
    (service,) = notifying.Receiver(url).services
    monkeypatch.setattr(type(service), "webhook_url", f"http://{receiver.address}")
    send(url, notifying.inert(f"{HOSTILE} (q < 0.5)"))
    ((attachment,),) = (own["attachments"] for own in receiver.messages)
    assert receiver.paths == ["/T000/B000/XXXX"] and "(q &lt; 0.5)" in attachment["text"]
    assert_is_text(attachment["text"])


@pytest.fixture
def teams(tmp_path):
    pem = tmp_path / "loopback.pem"
    subprocess.run(
        f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=x -keyout {pem} -out {pem}".split(),
        check=True,
        capture_output=True,
    )
    with Receiver(pem) as server:
        server.url = f"workflow://{server.address}/abc/sig?verify=no"
        yield server


def card_of(message):
    return message["attachments"][0]["content"]


def test_teams_gets_a_card_with_no_mention_and_its_lines_apart(teams):
    native = "https://x.logic.azure.com:443/workflows/abc/triggers/manual/paths/invoke?sig=s"
    assert len({type(notifying.Receiver(url).services[0]) for url in (teams.url, native)}) == 1
    send(teams.url, notifying.inert(f"first\n{HOSTILE} (q < 0.5)\n\nlast"))
    card = card_of(teams.messages[0])
    assert "entities" not in card["msteams"]
    assert_is_text(card["body"][-1]["text"])
    assert re.findall(r"\n+", card["body"][-1]["text"]) == ["\n\n"] * 2


def send_a_long_night(url, label):
    """Eight jobs with twelve findings each, and one failure."""
    sentence = f"g = {label * 60}: r is 27.9% against 23.3% expected (1,000 rows, q < 1e-10)" * 3
    paragraphs = [
        Paragraph(f"job{job}: 12 new findings", [sentence] * 10, f"Report: /out/{job}", findings=12)
        for job in range(8)
    ]
    paragraphs.append(Paragraph(f"job8 failed: {label * 600}", failures=1))
    receiver = notifying.Receiver(url)
    for service in receiver.services:
        service.request_rate_per_sec = 0  # Apprise would pause between messages
    for message in compose(paragraphs, receiver.takes):
        receiver.send(message.title, message.body, is_failure=message.is_failure)


def assert_nothing_is_lost(texts):
    whole = "\n".join(texts).replace("\\", "")
    assert re.findall(r"job(\d)", whole) == list("012345678")
    assert re.findall(r"Report: /out/(\d)", whole) == list("01234567")
    listed = len(re.findall(r"^\d+\. g = ", whole, re.MULTILINE))
    assert listed >= 8 and listed + sum(map(int, re.findall(r"And (\d+) more", whole))) == 96


@pytest.mark.parametrize("label", ["a", "_", "東"])
def test_pagerduty_gets_at_most_1024_characters(receiver, monkeypatch, label):
    from apprise.plugins import pagerduty

    for region in pagerduty.PAGERDUTY_API_LOOKUP:
        monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, region, receiver.url)
    send_a_long_night("pagerduty://integration@key", label)
    texts = [message["payload"]["summary"] for message in receiver.messages]
    assert max(map(len, texts)) <= 1024
    assert_nothing_is_lost(texts)


@pytest.mark.parametrize("label", ["a", "_", "東"])
def test_discord_gets_at_most_2000_characters(receiver, monkeypatch, label):
    url = f"discord://{'1' * 18}/{'t' * 64}"
    (service,) = notifying.Receiver(url).services
    monkeypatch.setattr(type(service), "notify_url", f"http://{receiver.address}")
    send_a_long_night(url, label)
    texts = [message["content"] for message in receiver.messages]
    assert max(map(len, texts)) <= 2000
    assert_nothing_is_lost(texts)


@pytest.mark.slow
@pytest.mark.parametrize("label", ["a", "_", "東"])
def test_teams_gets_at_most_24_kilobytes(teams, label):
    send_a_long_night(teams.url, label)
    assert 10_000 < max(teams.sizes) <= 24_000
    assert_nothing_is_lost(card_of(message)["body"][-1]["text"] for message in teams.messages)


@pytest.mark.parametrize("host", ["discord.com", "canary.discord.com", "ptb.discordapp.com"])
def test_a_discord_webhook_is_known_on_each_host_and_keeps_its_thread(receiver, monkeypatch, host):
    hook = f"{'1' * 18}/{'t' * 64}"
    url = f"https://{host}/api/webhooks/{hook}?thread_id=42"
    (service,) = notifying.Receiver(url).services
    # Before anything is sent: taken for a plain webhook, it would go to that host.
    assert service.service_name == "Discord"
    monkeypatch.setattr(type(service), "notify_url", f"http://{receiver.address}")
    send_a_long_night(url, "a")
    assert set(receiver.paths) == {f"/{hook}?thread_id=42"}
