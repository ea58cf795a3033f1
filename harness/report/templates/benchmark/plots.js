// Each plot takes its box and the view: {datasets, pipelines, first, second}, all as positions.
const ROW = 24;
const allScores = extent(data.sessions.flatMap((session) => session.scores).filter((s) => s !== null));

// Measured, since fonts differ and capitals are wide.
function roomFor(names) {
  const probe = canvas(document.querySelector("#scores-plot"), 0, 0, "");
  const widths = names.map((name) => label(probe, 0, 0, name).getComputedTextLength());
  probe.remove();
  return 14 + Math.ceil(Math.max(0, ...widths));
}

function scoresPlot(box, { datasets, pipelines }) {
  const left = roomFor(pipelines.map((pipeline) => data.pipelines[pipeline]));
  const width = Math.max(200, Math.min(560, box.clientWidth / Math.min(3, datasets.length) - left - 16));
  const bottom = 28 + ROW * pipelines.length;
  const x = scale(allScores, left, left + width);
  for (const dataset of datasets) {
    const name = data.datasets[dataset];
    const svg = canvas(box, left + width + 12, bottom + 50, `Scores on ${name}`);
    label(svg, left + width / 2, 14, name).setAttribute("font-weight", "bold");
    xAxis(svg, x, 28, bottom, data.metric);
    if (data.metric === "ROC-AUC" && x(0.5) > x.from && x(0.5) < x.to) {
      line(svg, x(0.5), 28, x(0.5), bottom, { class: "guide" });
    }
    pipelines.forEach((pipeline, row) => {
      const y = 28 + ROW * (row + 0.5);
      const subjects = subjectMeans(dataset, [pipeline]);
      label(svg, left - 8, y, data.pipelines[pipeline], "end");
      subjects.forEach(({ subject, scores: [score] }, index) => {
        const lift = 14 * ((index + 1) / (subjects.length + 1) - 0.5);
        point(svg, x(score), y + lift, pipeline, `Subject ${subject}: ${score.toFixed(3)}`);
      });
      if (!subjects.length) return;
      const centre = mean(subjects.map(({ scores }) => scores[0]));
      const bar = line(svg, x(centre), y - 10, x(centre), y + 10, { stroke: "#222", "stroke-width": 2 });
      add(bar, "title", {}, `Mean: ${centre.toFixed(3)}`);
    });
  }
}

function rankingPlot(box, { datasets, pipelines }) {
  const table = add(box, "table");
  const head = add(table, "tr");
  add(head, "td");
  for (const other of pipelines) add(head, "th", { scope: "col" }, data.pipelines[other]);
  for (const pipeline of pipelines) {
    const row = add(table, "tr");
    add(row, "th", { scope: "row" }, data.pipelines[pipeline]);
    for (const other of pipelines) {
      const cell = add(row, "td", { style: "background: #eee" });
      if (other === pipeline) continue;
      const { p, effect } = combined(datasets, pipeline, other);
      const button = add(cell, "button", { type: "button" }, effect === null ? "–" : signed(effect));
      Object.assign(button.dataset, { pipeline, other, p, effect });
      add(button, "small", {}, pText(p));
      cell.classList.toggle("significant", p !== null && p < data.alpha);
      const tint = effect > 0 ? "125 182 219" : "240 180 138";
      if (effect !== null) cell.style.background = `rgb(${tint} / ${Math.min(1, Math.abs(effect) / 2)})`;
    }
  }
}

function pairedPlot(box, { datasets, first, second }) {
  const svg = canvas(box, 440, 420, "Each subject's scores with the two pipelines");
  const [x, y] = [scale(allScores, 60, 420), scale(allScores, 370, 10)];
  xAxis(svg, x, 10, 370, data.pipelines[second]);
  yAxis(svg, y, 60, 420, data.pipelines[first]);
  line(svg, x.from, y.from, x.to, y.to, { class: "guide" });
  for (const dataset of datasets) {
    for (const { subject, scores: [a, b] } of subjectMeans(dataset, [first, second])) {
      const tip = `${data.datasets[dataset]}, subject ${subject}: ${a.toFixed(3)} against ${b.toFixed(3)}`;
      point(svg, x(b), y(a), dataset, tip);
    }
  }
}

function forestPlot(box, { datasets, first, second }) {
  const rows = datasets.map((d) => ({ name: data.datasets[d], series: d, ...pairOn(d, first, second) }));
  rows.push({ name: "Combined", ...combined(datasets, first, second) });
  const ends = rows.filter((row) => row.effect !== null).flatMap((row) => [-row.effect_low, row.effect_high]);
  const reach = Math.min(6, Math.max(1, ...ends));
  const left = roomFor(rows.map((row) => row.name));
  const [right, bottom] = [left + 380, 8 + ROW * rows.length];
  const svg = canvas(box, right + 370, bottom + 46, "The effect in each dataset, and combined");
  const x = scale([-reach, reach], left, right);
  const within = (value) => Math.max(left, Math.min(right, x(value)));
  xAxis(svg, x, 8, bottom, `${data.pipelines[first]} − ${data.pipelines[second]}`);
  line(svg, x(0), 8, x(0), bottom, { class: "guide" });
  rows.forEach((row, index) => {
    const y = 8 + ROW * (index + 0.5);
    const group = add(svg, "g", { class: "row", "font-weight": "series" in row ? "normal" : "bold" });
    label(group, left - 8, y, row.name, "end");
    label(group, right + 185, y, pText(row.p), "start");
    label(group, right + 360, y, `${row.subjects} subject${row.subjects === 1 ? "" : "s"}`, "end");
    if (row.effect === null) return label(group, right + 16, y, NOT_TESTABLE, "start");
    const interval = [row.effect_low, row.effect_high];
    label(group, right + 16, y, `${signed(row.effect)} [${interval.map(signed).join(", ")}]`, "start");
    const stroke = "series" in row ? colour(row.series) : "#222";
    line(group, within(interval[0]), y, within(interval[1]), y, { stroke, "stroke-width": 2 });
    if (within(row.effect) === x(row.effect)) {
      point(group, x(row.effect), y, row.series ?? 3).setAttribute("fill", stroke);
    }
    if (x(interval[0]) < left) add(group, "path", { d: `M${left - 4} ${y}l7-4v8z`, fill: stroke });
    if (x(interval[1]) > right) add(group, "path", { d: `M${right + 4} ${y}l-7-4v8z`, fill: stroke });
  });
}

function timePlot(box, { datasets, pipelines }) {
  const rows = data.times.filter(([d, pipeline]) => datasets.includes(d) && pipelines.includes(pipeline));
  if (!rows.length) return add(box, "p", {}, "These results lack time, channels or samples.");
  const svg = canvas(box, 900, Math.max(400, 20 * pipelines.length + 20), "Time to fit against size");
  const x = scale(extent(rows.map((row) => row[2])), 76, 660, true);
  const y = scale(extent(rows.map((row) => row[3])), 350, 10, true);
  xAxis(svg, x, 10, 350, "Channels × trials");
  yAxis(svg, y, 76, 660, "Seconds");
  for (const [dataset, pipeline, size, seconds] of rows) {
    const tip = `${data.pipelines[pipeline]} on ${data.datasets[dataset]}: ${seconds.toPrecision(3)} s`;
    point(svg, x(size), y(seconds), pipeline, tip);
  }
  pipelines.forEach((pipeline, row) => {
    point(svg, 684, 20 + 20 * row, pipeline).removeAttribute("class");
    label(svg, 694, 20 + 20 * row, data.pipelines[pipeline], "start");
  });
}
