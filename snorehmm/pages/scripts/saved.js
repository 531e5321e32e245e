// The page as a file. Corrections are worked out here, and the browser keeps them.

// Each correction is stored under a key of its own, so that one tab cannot write over another's.
class SavedNight extends Night {
  constructor(data, key) {
    super(data);
    Object.assign(this, { key, states: [], undone: [], isKept: true });
    window.addEventListener("storage", (event) => (event.key === null || event.key.startsWith(key)) && this.update());
    this.update();
  }

  get canUndo() { return this.edits.length > 0; }
  get canRedo() { return this.undone.length > 0; }

  // Alters the list of corrections and the storage alike, or only the list if there is no storage.
  update(added, removed) {
    let edits = [...this.edits.filter(({ id }) => id !== removed), ...(added ? [added] : [])];
    try {
      if (added) localStorage.setItem(`${this.key}/${added.id}`, JSON.stringify(added));
      if (removed) localStorage.removeItem(`${this.key}/${removed}`);
      if (this.isKept) edits = storedKeys(this.key).map((key) => JSON.parse(localStorage.getItem(key)));
    } catch {
      this.isKept = false;
    }
    edits.sort((a, b) => (a.id < b.id ? -1 : 1));
    const same = edits.findIndex(({ id }, i) => id !== this.edits[i]?.id), originals = this.sleepers.map((own) => own.original);
    this.states.length = same < 0 ? edits.length : same;
    for (const { list } of edits.slice(this.states.length)) {
      const results = [...(this.states.at(-1) ?? originals)];
      for (const [seat, ...edit] of list) results[seat] = corrected(results[seat], edit);
      this.states.push(results);
    }
    this.edits = edits;
    this.sleepers.forEach((own, seat) => own.set((this.states.at(-1) ?? originals)[seat]));
    this.changed();
  }

  // An id sorts by time.
  correct(list, words) {
    const time = Math.max(Date.now(), (parseInt(this.edits.at(-1)?.id) || 0) + 1);
    this.undone = [];
    this.update({ id: `${time}-${Math.random().toString(36).slice(2)}`, list, words });
  }

  undo(id = this.edits.at(-1).id) {
    this.undone.push(this.edits.find((own) => own.id === id));
    this.update(null, id);
  }

  redo() { this.update(this.undone.pop()); }

  save() {
    const [first, second] = this.sleepers.map((own) => own.result);
    const text = JSON.stringify(second ? { is_couple: true, ...first, partner_result: second } : first);
    const href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
    Object.assign(document.createElement("a"), { href, download: this.download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

const storedKeys = (key) => Object.keys(localStorage).filter((own) => own.startsWith(`${key}/`));
const articles = [...document.querySelectorAll(".night[data-key]")];

// A folded night costs nothing until it is opened, printed or found to have corrections.
function viewOf(article) {
  if (!article.view) {
    const night = new SavedNight(JSON.parse(article.querySelector("script").textContent), article.dataset.key);
    const players = night.recordings.map((_, track) => new FilePlayer(night, track));
    article.view = new Listening(article, night, players);
    night.addEventListener("change", () => showFigures(article, night));
    article.querySelectorAll(".file").forEach((input, track) => {
      input.addEventListener("change", () => input.files[0] && players[track].attach(input.files[0]));
    });
    showFigures(article, night);
  }
  return article.view;
}

function showFigures(article, night) {
  const isEdited = night.edits.length > 0, texts = night.sleepers.map(liveTexts), holder = article.parentElement;
  for (const element of holder.querySelectorAll("[data-live]")) {
    element.dataset.first ??= element.textContent;
    element.textContent = isEdited ? texts[seatOf(element)][element.dataset.live] : element.dataset.first;
  }
  for (const line of article.querySelectorAll(".line[data-kind]")) line.hidden = !night.sleepers[seatOf(line)].list(line.dataset.kind).length;
  article.classList.toggle("edited", isEdited);
  for (const trend of document.querySelectorAll(".trend")) {
    const isIn = (own) => trend.querySelector(`[data-link="#${own.parentElement.id}"]`) || !trend.querySelector("[data-link]");
    trend.classList.toggle("edited", articles.some((own) => own.matches(".edited") && isIn(own)));
  }
}

function openCorrected() {
  try {
    articles.filter((article) => storedKeys(article.dataset.key).length).forEach(viewOf);
  } catch {
    // There is no storage, and so there are no earlier corrections.
  }
}

// A dropped file goes to the nights that were made from a file of its name; or else to the one under it.
// Two phones' files may have one name, and are then told apart by their lengths.
async function drop(file, under) {
  const named = articles.filter((article) => JSON.parse(article.querySelector("script").textContent).recordings.includes(file.name));
  const article = named.length === 1 ? named[0] : under ?? articles.find((own) => own.offsetParent);
  if (!article) return;
  const { players } = viewOf(article), fitting = players.filter((player) => player.name === file.name);
  const options = fitting.length ? fitting : players, seconds = options.length > 1 ? await secondsOf(file) : 0;
  const misfit = (player) => Math.abs(player.lasts[0] - seconds) || 0;
  const rank = (player) => (misfit(player) > 2) * 2 + player.hasSound + misfit(player) / 1e6;
  article.parentElement.open = true;
  await options.sort((a, b) => rank(a) - rank(b))[0].attach(file);
}

for (const article of articles) {
  article.parentElement.addEventListener("toggle", () => viewOf(article));
  if (article.parentElement.open !== false) viewOf(article);
}
openCorrected();
window.addEventListener("storage", openCorrected);
document.querySelectorAll(".chart").forEach(watchChart);
document.addEventListener("click", ({ target }) => {
  const linked = document.getElementById(target.closest("a[href^='#']")?.hash.slice(1));
  if (linked) linked.open = true;
});
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", async (event) => {
  event.preventDefault();
  const under = event.target.closest?.(".night[data-key]");
  for (const file of [...event.dataTransfer.files]) await drop(file, under);
});
window.addEventListener("beforeprint", () => articles.forEach(viewOf), true);
