// The operator's buttons and fields.

import { send } from "./api.js";
import { byId, choices, write } from "./dom.js";

/** It needs nothing else to have loaded, and acts on the press rather than the release. */
export function wireStop() {
  const stop = () => send("stop");
  byId("stop").addEventListener("pointerdown", stop);
  byId("stop").addEventListener("click", (event) => event.detail === 0 && stop());
  addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), true);
}

export function chosenElement() {
  return byId("element").value === "" ? null : byId("element").valueAsNumber;
}

export function chooseElement(element) {
  byId("element").value = element === chosenElement() ? "" : element;
}

export function createControls(rig) {
  for (const command of ["arm", "disarm", "park", "start", "pause", "reset"]) {
    byId(command).addEventListener("click", () => send(command));
  }
  byId("element").max = rig.positions_m.length - 1;
  byId("target").addEventListener("submit", (event) => {
    event.preventDefault();
    send("point", {
      zenith_deg: byId("zenith").valueAsNumber,
      azimuth_deg: byId("azimuth").valueAsNumber,
      element: chosenElement(),
    });
  });
  byId("training").hidden = rig.faults.length === 0;
  choices("injections", rig.faults, null, (index) => send("inject", { fault: rig.faults[index] }));

  return (state) => {
    const enabled = {
      arm: !state.armed && !state.fault,
      disarm: state.armed,
      park: state.armed,
      point: state.armed,
      start: state.armed && rig.has_radio && state.loop !== "running",
      pause: state.loop === "running",
      reset: state.activity !== "reconnecting",
    };
    for (const [id, isEnabled] of Object.entries(enabled)) byId(id).disabled = !isEnabled;
    write("start", state.loop === "paused" ? "Resume" : "Start");
    write("point", chosenElement() === null ? "Point all" : `Point element ${chosenElement()}`);
    choices("methods", state.methods, state.methods.indexOf(state.method), (index) =>
      send("method", { method: state.methods[index] }),
    );
  };
}
