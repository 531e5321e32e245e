"""Forward the lines of `snorehmm listen --episodes` to an MQTT broker. Needs paho-mqtt.

    snorehmm listen -o nights/ --episodes | python mqtt.py localhost

MQTT_USERNAME and MQTT_PASSWORD are read from the environment.
"""

import json
import os
import sys

from paho.mqtt import client as mqtt

TOPIC = "snorehmm"


def main(host="localhost", port=1883):
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    if "MQTT_USERNAME" in os.environ:
        client.username_pw_set(os.environ["MQTT_USERNAME"], os.environ.get("MQTT_PASSWORD"))
    client.will_set(f"{TOPIC}/status", "offline", retain=True)
    client.on_connect = lambda *_: client.publish(f"{TOPIC}/status", "online", retain=True)
    client.connect(host, int(port))
    client.loop_start()  # It reconnects by itself. Lines of the meantime are dropped.
    for line in sys.stdin:
        event = json.loads(line)
        if event["event"] != "segment" or event["label"] == "snore":
            client.publish(f"{TOPIC}/{event['event']}", line.strip())
    client.publish(f"{TOPIC}/status", "offline", qos=1, retain=True).wait_for_publish(5)
    client.disconnect()


if __name__ == "__main__":
    main(*sys.argv[1:])
