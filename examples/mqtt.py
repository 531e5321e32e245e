"""Forward the lines of `snorehmm listen --episodes` to an MQTT broker. Needs paho-mqtt.

    snorehmm listen -o nights/ --episodes | python mqtt.py localhost

MQTT_USERNAME and MQTT_PASSWORD are read from the environment.
"""

import json
import os
import sys
import threading

from paho.mqtt import client as mqtt

TOPIC = "snorehmm"


def main(host="localhost", port=1883):
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    if "MQTT_USERNAME" in os.environ:
        client.username_pw_set(os.environ["MQTT_USERNAME"], os.environ.get("MQTT_PASSWORD"))
    client.will_set(f"{TOPIC}/status", "offline", retain=True)
    has_answered = threading.Event()

    def on_connect(_client, _data, _flags, reason, _properties):
        if reason.is_failure:
            print(f"{host} refused the connection: {reason}.", file=sys.stderr, flush=True)
        else:
            client.publish(f"{TOPIC}/status", "online", retain=True)
        has_answered.set()

    # Listening must go on without a broker, so lines are dropped until one answers.
    client.on_connect = on_connect
    client.connect_async(host, int(port))
    client.loop_start()
    if not has_answered.wait(5):
        print(f"{host} does not answer. Still trying.", file=sys.stderr, flush=True)
    for line in sys.stdin:
        event = json.loads(line)
        if event["event"] != "segment" or event["label"] == "snore":
            client.publish(f"{TOPIC}/{event['event']}", line.strip())
    if client.is_connected():
        client.publish(f"{TOPIC}/status", "offline", qos=1, retain=True).wait_for_publish(5)
    client.disconnect()


if __name__ == "__main__":
    main(*sys.argv[1:])
