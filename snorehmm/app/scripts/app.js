// What every page of the app does: forms, following the journal as it changes, and progress.
const POLL_MS = 1500, SETTLING_MS = 350;
const article = document.querySelector(".night"), night = article && new ServedNight(article);
const regions = (page) => new Map([...page.querySelectorAll("[data-region]")].map((own) => [own.dataset.region, own]));
const served = new Map([...regions(document)].map(([name, region]) => [name, region.outerHTML]));
let refreshing = Promise.resolve(), settledAt = 0;
// Set while an action that leads to another page is under way. This one may be gone, and must not be reloaded.
let isLeaving = false;

function tell(words) {
  const toast = document.querySelector(".toast");
  toast.hidden = !words;
  toast.querySelector("p").textContent = words;
}

function prepare(region) {
  region.querySelectorAll(".chart").forEach(watchChart);
  for (const field of region.querySelectorAll("[data-last-evening]")) {
    const day = new Date(Date.now() - 86_400_000);
    field.value = `${day.getFullYear()}-${twoDigits(day.getMonth() + 1)}-${twoDigits(day.getDate())}T23:00`;
  }
}

// Fetches this page anew, and replaces each region that has changed. One that is being typed in waits.
function refresh() {
  return refreshing = refreshing.then(async () => {
    const response = await fetch(location.href, { headers: { Accept: "text/html" } });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!response.ok || page.body.dataset.shape !== document.body.dataset.shape) return isLeaving || window.onbeforeunload || location.reload();
    let isWhole = true;
    for (const [name, region] of regions(page)) {
      const old = regions(document).get(name), html = region.outerHTML;
      if (html === served.get(name) || !old) continue;
      if (old.open || (old.contains(document.activeElement) && document.activeElement.matches("input, textarea, select"))) {
        isWhole = false;
        continue;
      }
      const wasOpen = [...old.querySelectorAll("details")].map((details) => details.open);
      region.querySelectorAll("details").forEach((details, at) => { details.open = wasOpen[at] ?? details.open; });
      served.set(name, html);
      old.replaceWith(region);
      prepare(region);
    }
    if (isWhole) document.body.dataset.version = page.body.dataset.version;
    return night?.reload();
  }).catch(() => {});
}

function showJobs(jobs) {
  const list = document.querySelector(".jobs"), [job] = jobs;
  if (!job) return list.replaceChildren();
  const row = list.firstElementChild ?? list.appendChild(jobRow()), isTeaching = job.kind === "teach";
  const doing = isTeaching ? "Learning from your corrections." : "Analysing a night.";
  const compiling = job.is_compiling ? " This is the first run, so it is also compiling itself, which takes a little while." : "";
  const words = `${doing}${compiling}${jobs.length > 1 ? ` ${jobs.length - 1} more to go.` : ""}`;
  if (row.querySelector("p").textContent !== words) row.querySelector("p").textContent = words;
  if (job.percent) row.querySelector("progress").value = job.percent;
  else row.querySelector("progress").removeAttribute("value");
  row.querySelector("button").onclick = async () => {
    isLeaving = !night && location.pathname === `/nights/${job.subject}`;
    await post(isTeaching ? "/teach/cancel" : `/nights/${job.subject}/cancel`, { sleeper: job.subject }).catch(({ message }) => tell(message));
    if (isLeaving) location.assign("/");
    else poll();
  };
  return undefined;
}

async function poll() {
  const response = await fetch("/state").catch(() => null), { version } = document.body.dataset;
  if (response?.status === 401) return location.reload();
  const state = response?.ok && await response.json();
  if (state) showJobs(state.jobs);
  return state && version && state.version !== version ? refresh() : undefined;
}

async function submit(form) {
  const { post: address, asks, goes, onlyChanges } = form.dataset;
  // The second click of a double one would land on whatever has taken this form's place.
  if (performance.now() < settledAt || (asks && !confirm(asks))) return;
  const isSent = (field) => field.name && (onlyChanges === undefined || field.type === "hidden" || field.value !== field.defaultValue);
  const values = Object.fromEntries([...form.elements].filter(isSent).map((field) => [field.name, field.value || null]));
  const began = performance.now(), isCount = address.endsWith("/count");
  settledAt = isCount ? Infinity : 0;
  isLeaving = Boolean(goes);
  document.activeElement.blur();
  try {
    const answer = await post(address, { ...values, time_zone: ZONE });
    tell(answer.said ?? "");
    if (answer.goes ?? goes) return location.assign(answer.goes ?? goes);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    tell(error.message);
  }
  isLeaving = false;
  await refresh();
  settledAt = isCount ? began + SETTLING_MS : 0;
  document.querySelector("audio.window")?.play().catch(() => {});
  poll();
}

if (night) article.view = new Listening(article, night, night.recordings.map((_, track) => new ServedPlayer(night, track)));
prepare(document);
document.querySelector(".toast button").addEventListener("click", () => tell(""));
document.addEventListener("submit", (event) => {
  if (!event.target.dataset.post) return;
  event.preventDefault();
  submit(event.target);
});
document.addEventListener("change", ({ target }) => {
  if (!target.matches(".upload")) return;
  addNights(target.files, "asks" in target.dataset);
  target.value = "";
});
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  addNights(event.dataTransfer.files);
});
// The Back button can bring this page back as it was left.
window.addEventListener("pageshow", () => { isLeaving = false; });
document.addEventListener("visibilitychange", () => document.hidden || poll());
(async function follow() {
  if (!document.hidden) await poll();
  setTimeout(follow, document.querySelector(".job") ? POLL_MS / 3 : POLL_MS);
}());
