// From chosen or dropped files to nights. It asks only what it cannot know.
const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

function jobRow() { return document.getElementById("job").content.firstElementChild.cloneNode(true); }

// Gives a list of nights, each as { files, sleepers }; or nothing if the reader cancels.
function nightsOf(files, isAsked) {
  const dialog = document.querySelector(".adding"), form = dialog.querySelector("form"), { how, first, second } = form.elements;
  const people = [...dialog.querySelectorAll("datalist option")].map((option) => option.value);
  if (files.length === 1 && people.length < 2 && !isAsked) return [{ files, sleepers: [] }];
  function arrange() {
    const isPhones = files.length === 2 && how.value === "phones";
    dialog.querySelector(".how").hidden = files.length === 1;
    dialog.querySelector(".second").hidden = !(isPhones || (isAsked && (files.length !== 2 || how.value === "nights")));
    dialog.querySelector(".first").hidden = !(isPhones || isAsked || people.length > 1);
    dialog.querySelector(".chips").hidden = people.length < 2;
    dialog.querySelector(".first span").textContent = isPhones ? `Whose phone made ${files[0].name}?` : "Whose night?";
    dialog.querySelector(".second span").textContent = isPhones ? `Whose phone made ${files[1].name}?` : "Who else was recorded, if anyone?";
    second.required = isPhones;
  }
  form.reset();
  how.options[2].hidden = how.options[2].disabled = files.length !== 2;
  first.value = people.length < 2 ? people[0] ?? "me" : "";
  dialog.querySelector(".names").textContent = files.map((file) => file.name).join(", ");
  how.onchange = arrange;
  arrange();
  dialog.showModal();
  return new Promise((done) => {
    dialog.onclose = () => done(undefined);
    dialog.onclick = ({ target }) => {
      if (target.matches("[data-close]")) dialog.close();
      if (!target.matches("[data-name]")) return;
      (first.value && second.offsetParent ? second : first).value = target.textContent;
      if (files.length === 1 && !isAsked) form.requestSubmit();
    };
    form.onsubmit = (event) => {
      event.preventDefault();
      const sleepers = [first, second].filter((field) => field === first || field.offsetParent).map((field) => field.value.trim()).filter(Boolean);
      done(how.value === "nights" ? files.map((file) => ({ files: [file], sleepers })) : [{ files, sleepers }]);
      dialog.close();
    };
  });
}

// Gives the night's key; or nothing if the reader cancels.
function upload({ files, sleepers }) {
  const most = +document.body.dataset.mostBytes, form = new FormData(), request = new XMLHttpRequest(), row = jobRow();
  if (total(files.map((file) => file.size)) > most) throw new Refusal(`A night may be up to ${whole(most / 1e6)} MB.`);
  for (const name of sleepers) form.append("sleeper", name);
  form.append("time_zone", ZONE);
  for (const file of files) form.append("file", file);
  row.querySelector("p").textContent = `Sending ${files[0].name}. Keep this page open.`;
  row.querySelector("button").onclick = () => request.abort();
  document.querySelector(".jobs").before(row);
  scrollTo(0, 0);
  request.upload.onprogress = ({ loaded, total: all }) => { row.querySelector("progress").value = (100 * loaded) / all; };
  request.open("POST", "/api/nights");
  request.responseType = "json";
  return new Promise((done, fail) => {
    request.onload = () => (request.status < 300 ? done(request.response.key) : fail(new Refusal(request.response?.detail ?? UNREACHABLE)));
    request.onerror = () => fail(new Refusal("The upload was cut off. Nothing was added."));
    request.onabort = () => done(undefined);
    request.send(form);
  }).finally(() => row.remove());
}

async function addNights(chosen, isAsked) {
  const files = [...chosen].sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true })), keys = [], failures = [];
  const nights = (files.length && await nightsOf(files, isAsked)) || [];
  // A phone that locks its screen would stop the upload.
  const awake = nights.length && await navigator.wakeLock?.request().catch(() => null);
  window.onbeforeunload = (event) => event.preventDefault();
  for (const night of nights) {
    try {
      if (keys.push(await upload(night)) && keys.at(-1) === undefined) break;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      failures.push(error.message);
    }
  }
  window.onbeforeunload = null;
  if (awake) awake.release();
  if (failures.length) tell(failures.join(" "));
  else if (keys[0]) location.assign(nights.length > 1 ? "/trend" : `/nights/${keys[0]}`);
}
