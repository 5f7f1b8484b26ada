"""The window's slider, buttons and keys."""

from functools import partial
from typing import Any

import numpy as np

from lvtfem.output.plots.figures import BLUE, GREY
from lvtfem.output.viewer.labels import label
from lvtfem.output.viewer.scene import Scene

_ROW, _BOX, _LEFT, _BOTTOM = 24, 16, 14, 100  # pixels
_MOST_FIELDS = 16  # the arrow keys reach any others
_SWITCHES = {
    "relief": ("h", "Land value as height"),
    "districts": ("d", "District borders"),
    "front": ("c", "Critical front"),
}
_HELP = "← → year   ↑ ↓ field   drag: turn   shift-drag: move   q: quit"


class Controls:
    """Every control changes the scene and then calls `refresh`, which sets all the others."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.plotter = scene, scene.plotter
        self.plotter.subplot(0, 0)
        fields = scene.subject.fields
        switches = ["relief"] * scene.subject.has_heights + scene.offered
        self.switches, self.choices = {}, {}
        for row, name in enumerate(reversed(switches)):
            key, words = _SWITCHES[name]
            self.switches[name] = self._button(row, f"{words} ({key})", partial(self.flip, name))
            self._key(key, partial(self.flip, name))
        for row, name in enumerate(reversed(fields[:_MOST_FIELDS]), len(switches)):
            self.choices[name] = self._button(row + 0.5, name, partial(self.choose, name))
        self.slider = self._slider() if len(scene.subject.times) > 1 else None
        for step, year, field in ((-1, "Left", "Up"), (1, "Right", "Down")):
            self._key(year, partial(self.step_year, step))
            self._key(field, partial(self.step_field, step))
        label(self.plotter.renderer, _HELP, (0, 0), (_LEFT, 8), 13).prop.color = GREY
        self.plotter.enable_terrain_style(mouse_wheel_zooms=True, shift_pans=True)
        self.refresh()

    def choose(self, field: str) -> None:
        self.scene.field = field
        self.refresh()

    def step_field(self, step: int) -> None:
        fields = self.scene.subject.fields
        if self.scene.field:
            self.choose(fields[(fields.index(self.scene.field) + step) % len(fields)])

    def step_year(self, step: int) -> None:
        self.scene.index = min(max(self.scene.index + step, 0), len(self.scene.subject.times) - 1)
        self.refresh()

    def slide(self, t: float) -> None:
        index = int(np.argmin(np.abs(self.scene.subject.times - t)))
        if index != self.scene.index:
            self.step_year(index - self.scene.index)

    def flip(self, name: str) -> None:
        scene = self.scene
        if name == "relief":
            scene.relief = not scene.relief
            if scene.relief and scene.field == "V" and "K" in scene.subject.fields:
                scene.field = "K"  # height shows V already
            scene.update()
            scene.aim()
        else:
            scene.lines ^= {name}
        self.refresh()

    def refresh(self) -> None:
        scene = self.scene
        scene.update()
        for name, button in self.choices.items():
            button.GetRepresentation().SetState(name == scene.field)
        for name, button in self.switches.items():
            on = scene.relief if name == "relief" else name in scene.lines
            button.GetRepresentation().SetState(on)
        if self.slider:
            self.slider.GetRepresentation().SetValue(scene.subject.times[scene.index])
        self.plotter.render()

    def _key(self, key: str, action: Any) -> None:
        self.plotter.clear_events_for_key(key)
        self.plotter.add_key_event(key, lambda: action())

    def _button(self, row: float, words: str, action: Any) -> Any:
        height = _BOTTOM + int(row * _ROW)
        label(self.plotter.renderer, words, (0, 0), (_LEFT + _ROW, height), 14)
        return self.plotter.add_checkbox_button_widget(
            lambda _: action(),
            position=(_LEFT, height),
            size=_BOX,
            border_size=1,
            color_on=BLUE,
            color_off="white",
            background_color=GREY,
        )

    def _slider(self) -> Any:
        times = self.scene.subject.times
        slider = self.plotter.add_slider_widget(
            self.slide,
            (times[0], times[-1]),
            times[self.scene.index],
            pointa=(0.02, 0.075),
            pointb=(0.42 if len(self.scene.panes) == 1 else 0.8, 0.075),
            color=BLUE,
            interaction_event="always",
            slider_width=0.03,
            tube_width=0.006,
        )
        look = slider.GetRepresentation()
        look.ShowSliderLabelOff()
        look.SetSliderLength(0.012)
        look.SetEndCapLength(0)
        return slider
