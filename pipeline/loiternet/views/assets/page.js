// The map and its controls.

const { uavs, sensors } = plan;
const TAU = 2 * Math.PI, INK = "#1c2430", DATA = "#d55e00", DETOUR = "#007a59";
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7a6a00", "#777777"];
const ground = byId("ground").getContext("2d"), air = byId("air").getContext("2d");
const view = { x: 0, y: 0, scale: 1, fitted: 1, width: 0, height: 0 };
let time = 0, playing = false, selected = null, groundIsStale = true, framePending = false, lastFrame = null;
let absent = null, routes = routesWithout(absent), duration = plan.period_s;

for (const u of uavs) {
  u.points = [];
  // Take the colour whose nearest use is farthest away, so that neighbours differ.
  const nearest = COLOURS.map(() => Infinity);
  for (const v of uavs.slice(0, u.uav)) {
    nearest[v.tint] = Math.min(nearest[v.tint], Math.hypot(u.x_m - v.x_m, u.y_m - v.y_m));
  }
  u.tint = nearest.indexOf(Math.max(...nearest));
}
sensors.uav.forEach((u, m) => uavs[u].points.push(m));

const toScreen = (x, y) => [view.width / 2 + (x - view.x) * view.scale, view.height / 2 - (y - view.y) * view.scale];
const routesOf = (uav) => routes.inUse.filter((route) => route.source === uav);
const colourOf = (route) => route.isDetour ? DETOUR : DATA;
const sensorAt = (m) => toScreen(sensors.xy[2 * m], sensors.xy[2 * m + 1]);

// In a wind a UAV holds one airspeed, so it leads and lags. `u.laps` is the time at each step of its
// track's angle to the wind, as a share of the period.
const TRACK_STEPS = 360;
const wind = { speed: 0, toward: 0 };

function lapTimes(u, airspeed) {
  const times = [0];
  for (let k = 0; k < TRACK_STEPS; k++) {
    const track = TAU * (k + 0.5) / TRACK_STEPS;
    const ground = wind.speed * Math.cos(track) + Math.sqrt(airspeed ** 2 - (wind.speed * Math.sin(track)) ** 2);
    times.push(times[k] + TAU * u.radius_m / TRACK_STEPS / ground / plan.period_s);
  }
  return times;
}

function angleAt(u, t) {
  const uniform = u.phase_rad + u.direction * TAU * t / plan.period_s;
  if (!wind.speed) return uniform;
  const turns = u.direction * (uniform - wind.toward) / TAU + 0.25, share = turns - Math.floor(turns);
  const k = Math.max(u.laps.findIndex((at) => at > share), 1) - 1;
  const track = (k + (share - u.laps[k]) / (u.laps[k + 1] - u.laps[k])) / TRACK_STEPS;
  return uniform + u.direction * TAU * (track - share);
}

function placeAt(index, t) {
  if (index === SINK) return plan.sink;
  const u = uavs[index], angle = angleAt(u, t);
  return [u.x_m + u.radius_m * Math.cos(angle), u.y_m + u.radius_m * Math.sin(angle)];
}

function inRange(hop) {
  return [0, 0.5, 1].every((share) => {
    const [a, b] = [hop.sender, hop.to].map((node) => placeAt(node, hop.start_s + share * plan.slot_s));
    const below = hop.to === SINK ? plan.sink_below_m : 0;
    return Math.hypot(a[0] - b[0], a[1] - b[1], below) <= plan.range_m[hop.sender] + 1e-3;
  });
}

function setWind() {
  const from = Number(byId("wind-from").value);
  Object.assign(wind, { speed: Number(byId("wind").value), toward: (270 - from) * TAU / 360 });
  for (const u of uavs) {
    let [low, high] = [wind.speed, wind.speed + u.speed_m_s];
    for (let i = 0; i < 20; i++) {
      const middle = (low + high) / 2;
      if (lapTimes(u, middle)[TRACK_STEPS] > 1) low = middle; else high = middle;
    }
    u.laps = lapTimes(u, high).map((at, _, all) => at / all[TRACK_STEPS]);
  }
  for (const route of routes.inUse) route.lostAt = route.hops.find((hop) => !inRange(hop));
  const flying = uavs.length - (absent === null ? 0 : 1);
  const arriving = flying - sourcesOf([...routes.cut, ...routes.inUse.filter((route) => route.lostAt)]).size;
  byId("wind-effect").textContent = !wind.speed ? "Calm air."
    : `${wind.speed} m/s from ${from}°: the data of ${arriving} of ${flying} UAVs arrives.`;
  redraw(true);
}

function setAbsent() {
  const { value } = byId("absent");
  absent = value === "" ? null : Number(value);
  routes = routesWithout(absent);
  const lastStart = routes.inUse.reduce((last, route) => Math.max(last, route.hops.at(-1).start_s), 0);
  duration = (Math.floor(lastStart / plan.period_s) + 1) * plan.period_s;
  byId("time").max = duration;
  time = Math.min(time, duration);
  byId("absence").textContent = describeAbsence(absent, routes);
  listHops(routes.inUse);
  setWind();
  select(selected);
}

const nodeAt = (index, t) => toScreen(...placeAt(index, t));

function disc(context, [x, y], radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, TAU);
}

function line(context, from, to) {
  context.beginPath();
  context.moveTo(...from);
  context.lineTo(...to);
  context.stroke();
}

function label(context, text, [x, y], colour, size = 12) {
  context.save();
  Object.assign(context, {
    font: `600 ${size}px system-ui, sans-serif`, textAlign: "center", textBaseline: "middle",
    lineWidth: 3, lineJoin: "round", strokeStyle: "#fff", fillStyle: colour,
  });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
  context.restore();
}

// Sensors and circles stand still, so they have a canvas of their own that play leaves alone.
function drawGround() {
  ground.clearRect(0, 0, view.width, view.height);
  const size = sensors.uav.length > 3000 ? 2 : 4;
  const onRoute = new Set(selected === null ? uavs.keys() : routesOf(selected).flatMap((route) => route.hops.map((hop) => hop.sender)));
  for (const u of uavs) {
    ground.fillStyle = COLOURS[u.tint];
    ground.globalAlpha = selected === null ? (size > 2 ? 0.8 : 0.4) : selected === u.uav ? 0.9 : 0.15;
    if (u.uav === absent) Object.assign(ground, { fillStyle: INK, globalAlpha: 0.06 });
    for (const m of u.points) {
      const [x, y] = sensorAt(m);
      ground.fillRect(x - size / 2, y - size / 2, size, size);
    }
  }
  for (const u of uavs) {
    const centre = toScreen(u.x_m, u.y_m), radius = u.radius_m * view.scale;
    Object.assign(ground, { globalAlpha: onRoute.has(u.uav) ? 1 : 0.3, strokeStyle: COLOURS[u.tint], lineWidth: 2 });
    ground.setLineDash(u.uav === absent ? [2, 5] : []);
    disc(ground, centre, radius);
    ground.stroke();
    if (radius > 8) label(ground, u.uav === absent ? `${u.uav} out` : u.uav, centre, INK);
  }
  ground.setLineDash([]);
  ground.globalAlpha = 1;
  if (selected === null) {
    routes.inUse.filter((route) => route.isDetour).forEach((route) => drawRoute(route, 2));
    if (plan.bottleneck.absent === absent) drawBottleneck();
  } else {
    drawSelection(uavs[selected]);
  }
  label(ground, "★", nodeAt(SINK, 0), INK, 24);
  drawScaleBar();
}

// A link is drawn where its ends are in the middle of its slot.
const endsOf = (hop) => [hop.sender, hop.to].map((node) => nodeAt(node, hop.start_s + plan.slot_s / 2));
const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const above = ([from, to]) => [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2 - 11];

function drawRoute(route, lineWidth) {
  Object.assign(ground, { strokeStyle: colourOf(route), lineWidth });
  for (const hop of route.hops) line(ground, ...endsOf(hop));
}

function drawBottleneck() {
  const { sender, receiver, slot } = plan.bottleneck;
  const ends = endsOf({ sender, to: receiver, start_s: slot * plan.slot_s });
  Object.assign(ground, { strokeStyle: INK, lineWidth: 4 });
  line(ground, ...ends);
  label(ground, "bottleneck", above(ends), INK);
}

function drawSelection(u) {
  ground.save();
  Object.assign(ground, { strokeStyle: COLOURS[u.tint], lineWidth: 1 });
  ground.setLineDash([4, 4]);
  for (const reach of [u.radius_m + plan.coverage_m, u.radius_m - plan.coverage_m].filter((r) => r > 0)) {
    disc(ground, toScreen(u.x_m, u.y_m), reach * view.scale);
    ground.stroke();
  }
  ground.setLineDash([]);
  const own = routesOf(u.uav), labelled = [];
  for (const route of own) drawRoute(route, 1 + 2 * (route.readings / u.sensors || 0));
  for (const route of own) {
    for (const hop of route.hops) {
      const ends = endsOf(hop), at = above(ends);
      if (apart(...ends) < 45 || labelled.some((other) => apart(at, other) < 36)) continue;
      label(ground, `${hop.start_s} s`, at, colourOf(route));
      labelled.push(at);
    }
  }
  ground.restore();
}

function drawScaleBar() {
  const most = view.width / 5 / view.scale, decade = 10 ** Math.floor(Math.log10(most));
  const metres = decade * [5, 2, 1].find((step) => step * decade <= most), y = view.height - 12;
  Object.assign(ground, { strokeStyle: INK, lineWidth: 2 });
  line(ground, [14, y], [14 + metres * view.scale, y]);
  label(ground, `${metres} m`, [14 + metres * view.scale / 2, y - 11], INK);
}

function drawAir() {
  air.clearRect(0, 0, view.width, view.height);
  const size = Math.max(5, Math.min(11, uavs[0].radius_m * view.scale / 2));
  for (const u of uavs.filter((one) => one.uav !== absent)) {
    air.save();
    air.translate(...nodeAt(u.uav, time));
    air.rotate(-angleAt(u, time) - u.direction * TAU / 4);
    air.beginPath();
    for (const [x, y] of [[1, 0], [-0.8, 0.8], [-0.4, 0], [-0.8, -0.8]]) air.lineTo(x * size, y * size);
    air.fillStyle = INK;
    air.fill();
    air.restore();
  }
  let delivered = 0;
  air.lineWidth = 1.5;
  for (const route of routes.inUse) {
    if (route.lostAt && time >= route.lostAt.start_s) continue;
    const hop = route.hops.find((one) => time < one.start_s + plan.slot_s);
    if (!hop) delivered += route.readings;
    if (!hop || (selected !== null && selected !== route.source)) continue;
    const share = Math.max(0, (time - hop.start_s) / plan.slot_s);
    const from = nodeAt(hop.sender, time), to = nodeAt(hop.to, time);
    air.strokeStyle = air.fillStyle = colourOf(route);
    if (share > 0) line(air, from, to);
    disc(air, from.map((start, axis) => start + share * (to[axis] - start)), size * 0.4);
    air.strokeStyle = "#fff";
    air.fill();
    air.stroke();
  }
  for (const uav of sourcesOf(routes.cut)) {
    const [x, y] = nodeAt(uav, time);
    label(air, "✕", [x + size, y - size], DATA, 16);
  }
  const gathered = readingsOn(routes.inUse) + readingsOn(routes.cut);
  label(air, `Delivered: ${percent(delivered, gathered)}`, [64, 16], DATA);
}

function frame(now) {
  framePending = false;
  if (playing && lastFrame !== null) {
    time = (time + Math.min(now - lastFrame, 250) / 1000 * byId("speed").value) % duration;
  }
  lastFrame = playing ? now : null;
  if (groundIsStale) drawGround();
  groundIsStale = false;
  drawAir();
  byId("time").value = time;
  byId("clock").textContent = `${time.toFixed(1)} s`;
  if (playing) redraw();
}

function redraw(groundToo = false) {
  groundIsStale ||= groundToo;
  if (!framePending) requestAnimationFrame(frame);
  framePending = true;
}

function setPlaying(on) {
  playing = on;
  byId("play").textContent = on ? "Pause" : "Play";
  redraw();
}

function select(index, prefix = "") {
  selected = index;
  byId("selection").textContent = index === null ? "Click a UAV to see its route."
    : prefix + describeRoutes(index, routesOf(index));
  for (const row of document.querySelectorAll("tr[data-uav]")) {
    row.classList.toggle("selected", Number(row.dataset.uav) === index);
  }
  redraw(true);
}

function nearest(count, distance, within) {
  let best = null;
  for (let i = 0; i < count; i++) {
    const d = distance(i);
    if (d < within) [best, within] = [i, d];
  }
  return best;
}

function pick(x, y) {
  const from = ([px, py]) => Math.hypot(px - x, py - y);
  const fromCentre = (u) => from(toScreen(uavs[u].x_m, uavs[u].y_m));
  const aircraft = nearest(uavs.length, (u) => from(nodeAt(u, time)), 16);
  if (aircraft !== null) return select(aircraft);
  const circle = nearest(uavs.length, (u) => fromCentre(u) - uavs[u].radius_m * view.scale, 6);
  if (circle !== null) return select(circle);
  const m = nearest(sensors.uav.length, (i) => from(sensorAt(i)), 10);
  if (m === null) return select(null);
  select(sensors.uav[m], `Sensor ${sensors.id[m]} is served by UAV ${sensors.uav[m]}. `);
}

function zoom(factor) {
  view.scale = Math.min(Math.max(view.scale * factor, view.fitted), 20);
  byId("air").classList.toggle("zoomed", view.scale > view.fitted);
  redraw(true);
}

function fit() {
  const ratio = window.devicePixelRatio || 1, { clientWidth: width, clientHeight: height } = byId("map");
  for (const context of [ground, air]) {
    Object.assign(context.canvas, { width: width * ratio, height: height * ratio });
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
  }
  const low = [...plan.sink], high = [...plan.sink];
  const include = (axis, value, margin) => {
    low[axis] = Math.min(low[axis], value - margin);
    high[axis] = Math.max(high[axis], value + margin);
  };
  sensors.xy.forEach((value, i) => include(i % 2, value, 0));
  for (const u of uavs) [u.x_m, u.y_m].forEach((value, axis) => include(axis, value, u.radius_m));
  const fitted = Math.min((width - 40) / (high[0] - low[0]), (height - 60) / (high[1] - low[1]));
  Object.assign(view, { width, height, fitted, x: (low[0] + high[0]) / 2, y: (low[1] + high[1]) / 2 });
  zoom(0);
}

let drag = null;
byId("air").onpointerdown = (event) => { drag = { x: event.clientX, y: event.clientY, moved: false }; };
byId("air").onpointermove = (event) => {
  if (!drag || !event.buttons) return;
  const dx = event.clientX - drag.x, dy = event.clientY - drag.y;
  if (!drag.moved && Math.hypot(dx, dy) < 6) return;
  drag = { x: event.clientX, y: event.clientY, moved: true };
  view.x -= dx / view.scale;
  view.y += dy / view.scale;
  redraw(true);
};
byId("air").onclick = (event) => { if (!drag?.moved) pick(event.offsetX, event.offsetY); };
byId("play").onclick = () => setPlaying(!playing);
byId("absent").onchange = setAbsent;
byId("time").oninput = (event) => { time = Number(event.target.value); setPlaying(false); };
byId("wind").oninput = byId("wind-from").oninput = setWind;
byId("zoom-in").onclick = () => zoom(1.6);
byId("zoom-out").onclick = () => zoom(1 / 1.6);
byId("zoom-fit").onclick = fit;
for (const table of document.querySelectorAll("tbody")) {
  table.onclick = (event) => {
    const index = Number(event.target.closest("tr").dataset.uav);
    select(index === selected ? null : index);
    byId("map").scrollIntoView({ behavior: "smooth", block: "nearest" });
  };
}
new ResizeObserver(fit).observe(byId("map"));
fit();
setAbsent();
