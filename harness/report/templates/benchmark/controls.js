// Every change of a switch draws all five plots again.
const byId = (id) => document.getElementById(id);
const switches = (kind) => [...byId(`${kind}-switches`).querySelectorAll("input")];
const switchedOn = (kind) => switches(kind).filter((box) => box.checked).map((box) => Number(box.value));
// Each plot, and the number of pipelines that it needs.
const PLOTS = {
  scores: [scoresPlot, 1], ranking: [rankingPlot, 2], paired: [pairedPlot, 2],
  forest: [forestPlot, 2], time: [timePlot, 1],
};
const wanted = { first: data.focus, second: null };

function draw() {
  const [datasets, pipelines] = [switchedOn("dataset"), switchedOn("pipeline")];
  const first = fillMenu("first", pipelines);
  const second = fillMenu("second", pipelines.filter((pipeline) => pipeline !== first));
  byId("subset").hidden = datasets.length === data.datasets.length;
  for (const [name, [plot, least]] of Object.entries(PLOTS)) {
    const box = byId(`${name}-plot`);
    box.replaceChildren();
    if (datasets.length && pipelines.length >= least) plot(box, { datasets, pipelines, first, second });
    else add(box, "p", {}, `This plot needs a dataset and ${least > 1 ? "two pipelines" : "a pipeline"}.`);
  }
}

function fillMenu(id, pipelines) {
  const chosen = pipelines.includes(wanted[id]) ? wanted[id] : pipelines[0];
  byId(id).replaceChildren(...pipelines.map((p) => new Option(data.pipelines[p], p, false, p === chosen)));
  return chosen;
}

for (const kind of ["dataset", "pipeline"]) {
  for (const box of switches(kind)) {
    point(add(box.nextElementSibling, "svg", { width: 12, height: 12 }), 6, 6, Number(box.value));
    box.addEventListener("change", draw);
  }
  for (const button of byId(`${kind}-switches`).querySelectorAll("button")) {
    button.addEventListener("click", () => {
      for (const box of switches(kind)) box.checked = button.value === "on";
      draw();
    });
  }
}
for (const id of ["first", "second"]) {
  byId(id).addEventListener("change", () => {
    wanted[id] = Number(byId(id).value);
    draw();
  });
}
byId("ranking-plot").addEventListener("click", ({ target }) => {
  const pair = target.closest("button")?.dataset;
  if (!pair) return;
  Object.assign(wanted, { first: Number(pair.pipeline), second: Number(pair.other) });
  draw();
  byId("paired").scrollIntoView();
});
draw();
