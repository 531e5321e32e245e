// A bar is too narrow for a finger, so the whole chart follows the pointer and names the night under it.
function watchChart(chart) {
  const svg = chart.querySelector("svg"), bars = [...svg.querySelectorAll("g")];
  let at = bars.length - 1;
  function touch(wanted) {
    bars[at].classList.remove("touched");
    at = Math.max(0, Math.min(bars.length - 1, wanted));
    const { about, link } = bars[at].dataset;
    bars[at].classList.add("touched");
    Object.assign(svg, { ariaValueNow: at + 1, ariaValueText: about });
    chart.querySelector(".readout").textContent = about;
    chart.querySelector("a").setAttribute("href", link);
  }
  function follow({ clientX, buttons }) {
    const { left, width } = svg.getBoundingClientRect();
    if (buttons) touch(Math.floor(((clientX - left) / width) * bars.length));
  }
  for (const name of ["pointerdown", "pointermove"]) svg.addEventListener(name, follow);
  svg.addEventListener("keydown", ({ key }) => touch(at + ({ ArrowLeft: -1, ArrowRight: 1 }[key] ?? 0)));
  touch(at);
}
