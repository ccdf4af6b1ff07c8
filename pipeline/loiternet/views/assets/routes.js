// The routes that are in use with or without one UAV, and what the page says of them in words.

function unpack(route, isDetour) {
  const hops = route.hops.map(([to, slot], k) => ({
    sender: k === 0 ? route.source : route.hops[k - 1][0],
    to,
    start_s: Number((slot * plan.slot_s).toFixed(6)),
  }));
  return { ...route, hops, isDetour };
}

const plannedRoutes = plan.routes.map((route) => unpack(route, false));

// Mirrors Plan.routes_without. A route through the absent UAV with no fallback is listed as cut.
function routesWithout(absent) {
  const detours = (plan.fallbacks[absent] ?? []).map((route) => unpack(route, true));
  const replaced = new Set(detours.map((route) => route.source));
  const others = plannedRoutes.filter((route) => route.source !== absent && !replaced.has(route.source));
  const isCut = (route) => route.hops.some((hop) => hop.to === absent);
  return { inUse: [...others.filter((route) => !isCut(route)), ...detours], cut: others.filter(isCut) };
}

const readingsOn = (routes) => routes.reduce((sum, route) => sum + route.readings, 0);
const sourcesOf = (routes) => new Set(routes.map((route) => route.source));
const whole = (number) => Math.round(number).toLocaleString("en");

// Rounded down, so that 100% means all of it.
const percent = (part, all) => `${all ? Math.floor(100 * part / all + 1e-4) : 100}%`;

function describeAbsence(absent, { inUse, cut }) {
  if (absent === null) return "The whole fleet is flying.";
  const { sensors: unheard } = plan.uavs[absent], arriving = readingsOn(inUse);
  const detoured = sourcesOf(inUse.filter((route) => route.isDetour)).size;
  const sentences = [
    `Without UAV ${absent}, ${percent(arriving, arriving + readingsOn(cut))} of the others' data arrives.`,
  ];
  if (detoured) sentences.push(`${detoured} UAV(s) change their routes, drawn in green.`);
  if (cut.length) sentences.push(`${sourcesOf(cut).size} UAV(s) lose a route, and are marked ✕.`);
  if (unheard) sentences.push(`Its own ${whole(unheard)} sensor(s) go unheard.`);
  return sentences.join(" ");
}

function describeRoutes(uav, routes) {
  const step = (hop) => `${hop.to === SINK ? "the sink" : `UAV ${hop.to}`} at ${hop.start_s} s`;
  const path = (route) => `to ${route.hops.map(step).join(", then ")}.`;
  if (routes.length === 0) return `UAV ${uav} has no route.`;
  if (routes.length === 1) return `Route of UAV ${uav}: ${path(routes[0])}`;
  const parts = routes.map((route) => `${whole(route.bytes)} bytes ${path(route)}`);
  return [`The data of UAV ${uav} is split over ${routes.length} routes:`, ...parts].join("\n");
}

function listHops(routes) {
  const hops = routes.flatMap((route) => route.hops.map((hop) => ({ ...hop, route })));
  const rows = document.createDocumentFragment();
  for (const { start_s, sender, to, route } of hops.sort((a, b) => a.start_s - b.start_s)) {
    const row = rows.appendChild(document.createElement("tr"));
    row.dataset.uav = route.source;
    row.classList.toggle("detour", route.isDetour);
    const cells = [start_s, sender, to === SINK ? "sink" : to, route.source];
    if (route.bytes !== null) cells.push(whole(route.bytes));
    for (const text of cells) row.insertCell().textContent = text;
  }
  byId("hops").tBodies[0].replaceChildren(rows);
}
