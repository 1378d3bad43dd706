"""Draw on a HUB75 panel with Pillow. Set LEDSDK_TRANSPORT=ftdi://ftdi:232h/1 to light a real one."""

import time

import ledsdk

with ledsdk.open_display("hub75-64x32") as panel:
    with panel.canvas() as draw:
        draw.rectangle((0, 0, panel.width - 1, panel.height - 1), outline="teal")
        draw.text((panel.width / 2, panel.height / 2), time.strftime("%H:%M"), "orange", anchor="mm")
    print(f"Refreshing at {panel.refresh_hz:.0f} Hz on {panel.urls[0]}")
    if not panel.simulated:
        time.sleep(10)
