// Directions from the array: the estimated paths, and the simulator's users, which can be dragged.

import { fromDisc, fromVector, toDisc, toVector } from "./angles.js";
import { send } from "./api.js";
import { byId, counted, set, svg, userColour, write } from "./dom.js";

const PER_DEGREE = 100 / 90;
const FARTHEST_DEG = 85;
const SHOWN_RANGE_DB = 30;
const ARROWS = { ArrowLeft: [-2, 0], ArrowRight: [2, 0], ArrowUp: [0, -2], ArrowDown: [0, 2] };

export function createSky() {
  const [paths, users] = [svg("g", {}), svg("g", {})];
  byId("sky").append(...graticule(), paths, users);
  const markers = [];

  return (state) => {
    const { estimate } = state;
    set(paths, { class: state.loop === "running" ? "" : "old" });
    paths.replaceChildren(...(estimate ? rings(estimate) : []));
    set(write("paths-note", note(state)), { class: estimate?.poor ? "note warn" : "note" });
    byId("drag-hint").hidden = state.users_m.length === 0;
    state.users_m.forEach((position, user) => {
      markers[user] ??= createUser(users, user);
      markers[user](position);
    });
  };
}

function graticule() {
  return [
    ...[30, 60].flatMap((zenith) => [
      svg("circle", { class: "grid", r: zenith * PER_DEGREE }),
      svg("text", { class: "ring-label", x: 8, y: zenith * PER_DEGREE - 5 }, `${zenith}°`),
    ]),
    svg("circle", { class: "rim", r: 100 }),
    svg("path", { class: "grid", d: "M-100 0H100M0 -100V100" }),
    svg("text", { x: 105.5, y: 0 }, "+x"),
    svg("text", { x: 0, y: -105.5 }, "+y"),
  ];
}

/** A stronger path is a larger ring, in the colour of the user that it carries most. */
function rings({ directions_deg, strengths_db, users }) {
  return directions_deg.map(([zenith, azimuth], path) => {
    const [cx, cy] = toDisc([Math.min(zenith, 90), azimuth], PER_DEGREE);
    const weight = Math.max(1 + (strengths_db[path] ?? -Infinity) / SHOWN_RANGE_DB, 0);
    const color = userColour(users[path]);
    return svg("circle", { class: "path", cx, cy, r: 2 + 9 * weight, color });
  });
}

function note({ estimate, loop }) {
  if (!estimate) return "The loop estimates the paths";
  const count = counted(estimate.users.length, "path");
  if (estimate.poor) return `${count}, which fit poorly`;
  return loop === "running" ? count : `${count}, as last estimated`;
}

/** Gives the function that shows it at a position. A drag keeps its distance from the array. */
function createUser(parent, user) {
  const attributes = { class: "user", tabindex: 0, color: userColour(user) };
  const marker = svg("g", attributes, svg("circle", { r: 5.5 }), svg("text", {}, user));
  parent.append(marker);
  let [point, rangeM, unsent, isSending, isHeld] = [[0, 0], 1, null, false, false];

  function draw(angles) {
    point = toDisc(angles, PER_DEGREE);
    set(marker, { transform: `translate(${point})` });
  }

  async function moveTo(wanted) {
    const [zenith, azimuth] = fromDisc(wanted, PER_DEGREE);
    draw((unsent = [Math.min(zenith, FARTHEST_DEG), azimuth]));
    if (isSending) return; // a queue of requests could hold up a stop
    isSending = true;
    while (unsent) {
      const position_m = toVector(unsent, rangeM);
      unsent = null;
      await send("place", { user, position_m });
    }
    isSending = false;
  }

  marker.addEventListener("pointerdown", (event) => {
    marker.setPointerCapture(event.pointerId);
    isHeld = true;
  });
  marker.addEventListener("lostpointercapture", () => (isHeld = false));
  marker.addEventListener("pointermove", ({ clientX, clientY }) => {
    if (!isHeld) return;
    const fromScreen = parent.getScreenCTM().inverse();
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(fromScreen);
    moveTo([x, y]);
  });
  marker.addEventListener("keydown", (event) => {
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    moveTo(point.map((value, axis) => value + ARROWS[event.key][axis]));
  });

  return (position) => {
    if (isHeld || isSending) return;
    rangeM = Math.hypot(...position);
    draw(fromVector(position));
  };
}
