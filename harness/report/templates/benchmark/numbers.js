// The results, and their combination over the datasets that are switched on.
const data = JSON.parse(document.getElementById("data").textContent);
const NOT_TESTABLE = "not testable";

const sum = (values) => values.reduce((total, value) => total + value, 0);
const mean = (values) => sum(values) / values.length;
const extent = (values) =>
  values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);

// Each subject's mean scores, over the sessions on which all these pipelines have one.
function subjectMeans(dataset, pipelines) {
  const bySubject = new Map();
  for (const session of data.sessions) {
    const scores = pipelines.map((pipeline) => session.scores[pipeline]);
    if (session.dataset !== dataset || scores.includes(null)) continue;
    if (!bySubject.has(session.subject)) bySubject.set(session.subject, []);
    bySubject.get(session.subject).push(scores);
  }
  return [...bySubject].map(([subject, rows]) => (
    { subject, scores: pipelines.map((_, index) => mean(rows.map((row) => row[index]))) }
  ));
}

function pairOn(dataset, pipeline, other) {
  const cells = data.pairs[pipeline][other][dataset];
  return Object.fromEntries(data.pairCells.map((name, index) => [name, cells[index]]));
}

// As the rows `all` of statistics.csv.
function combined(datasets, pipeline, other) {
  const rows = datasets.map((dataset) => pairOn(dataset, pipeline, other));
  const tested = rows.filter((row) => row.p !== null);
  const sized = rows.filter((row) => row.effect !== null);
  const subjects = sum(tested.map((row) => row.subjects));
  const result = { subjects, p: null, effect: null };
  if (tested.length) {
    const z = sum(tested.map((row) => row.z * Math.sqrt(row.subjects / subjects)));
    const alone = tested.length === 1 || tested.every((row) => row.p === 1);
    result.p = Math.min(1, (data.pipelines.length - 1) * (alone ? tested[0].p : normalTail(z)));
  }
  if (sized.length) {
    const total = sum(sized.map((row) => Math.sqrt(row.subjects)));
    const weighted = (part) => sized.map((row) => (part(row) * Math.sqrt(row.subjects)) / total);
    const arm = (end) => Math.hypot(...weighted((row) => row[end] - row.effect));
    result.effect = sum(weighted((row) => row.effect));
    result.effect_low = result.effect - arm("effect_low");
    result.effect_high = result.effect + arm("effect_high");
  }
  return result;
}

// P(Z > z): a power series near the centre, and Laplace's continued fraction in the tail.
function normalTail(z) {
  if (z < 0) return 1 - normalTail(-z);
  const density = Math.exp((-z * z) / 2) / Math.sqrt(2 * Math.PI);
  if (z < 3) {
    let total = 0;
    for (let n = 1, term = z; n < 120; n += 2, term *= (z * z) / n) total += term;
    return 0.5 - density * total;
  }
  let fraction = z;
  for (let n = 120; n > 0; n--) fraction = z + n / fraction;
  return Math.max(1e-300, density / fraction);
}

// An exact p such as 1/16 lies halfway between two printed ones. The tables round it to the even one.
const THREE_PLACES = new Intl.NumberFormat("en", { minimumFractionDigits: 3, roundingMode: "halfEven" });
const pDigits = (p) => (p < 0.001 ? p.toExponential(1) : THREE_PLACES.format(Number(p.toPrecision(10))));
const pText = (p) => (p === null ? NOT_TESTABLE : `p = ${pDigits(p)}`);
const signed = (value) => (value >= 0 ? "+" : "") + value.toFixed(2);
