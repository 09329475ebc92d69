"""The examples that end `--help`, by command. A test runs each one."""

_DEMO = ("streamdec demo --code window-16k --ebn0 1.5",)
_LINK = (
    "streamdec serve --code window-16k --reference prbs23 &",
    "streamdec link --code window-16k --ebn0 1.5 --symbol-rate 2e6",
)
_FILES = (
    "streamdec encode photo.jpg --code window-4k -o symbols",
    "streamdec channel symbols --code window-4k --ebn0 2 -o llrs",
    "streamdec decode llrs --code window-4k -o copy.jpg",
)
_WINDOW_CODE = (
    "streamdec code make window --delay 4096 --rate 2/3 -o mine.json",
    "streamdec code info mine.json --symbol-rate 2e6",
)
_UNWRAPPING = (
    "streamdec code make regular --length 600 -o block.alist",
    "streamdec code unwrap block.alist -o mine.json",
)

EXAMPLES: dict[str, tuple[str, ...]] = {
    "": _DEMO,
    "demo": _DEMO,
    "serve": _LINK,
    "link": _LINK,
    "tunnel": ("streamdec tunnel --listen 9000 --forward 9001 --code window-4k --ebn0 3",),
    "encode": _FILES,
    "channel": _FILES,
    "decode": _FILES,
    "ber": ("streamdec ber --code window-4k --ebn0 0.75,1 --csv ber.csv",),
    "bench": ("streamdec bench sender",),
    "keygen": ("streamdec keygen daemon",),
    "code": _WINDOW_CODE,
    "code info": _WINDOW_CODE,
    "code make": _WINDOW_CODE,
    "code make window": _WINDOW_CODE,
    "code make regular": _UNWRAPPING,
    "code unwrap": _UNWRAPPING,
}
