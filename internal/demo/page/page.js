// Shows what one sample user sees in the local Slack, and sends back what they do.
import { draw, make } from "./blocks.js";

/** @typedef {import("./blocks.js").Block} Block */

/** @type {(id: string) => any} */
const byID = (id) => document.getElementById(id);

let user = "U0ALICE";
let atHome = false;
let polling = new AbortController();
/** @type {{ID: string, Name: string}[]} */
let users = [];

/** @param {string} id */
const name = (id) => users.find((u) => u.ID === id)?.Name ?? id;

/** @param {object} action */
async function act(action) {
  const reply = await fetch("act", { method: "POST", body: JSON.stringify({ user, ...action }) });
  byID("problem").textContent = reply.ok ? "" : await reply.text();
}

/**
 * Keeps the nodes of what has not changed, so that focus and clicks survive.
 * @template T
 * @param {HTMLElement} parent
 * @param {T[]} items
 * @param {(item: T, i: number) => HTMLElement} drawItem
 */
function sync(parent, items, drawItem) {
  items.forEach((item, i) => {
    const old = /** @type {any} */ (parent.children[i]);
    const source = JSON.stringify(item);
    if (old?.source === source) return;
    const node = Object.assign(drawItem(item, i), { source });
    if (old) old.replaceWith(node);
    else parent.append(node);
  });
  while (parent.children.length > items.length) parent.lastElementChild?.remove();
}

/** @param {Block} m */
function message(m) {
  const host = { name, click: (/** @type {string} */ label) => act({ do: "click", ts: m.TS, label }) };
  /** @type {Block[]} */
  const blocks = m.Blocks ?? [{ type: "section", text: { type: "mrkdwn", text: m.Text } }];
  return make(m.To ? "article.private" : "article", make("div.avatar", "S"), make("div.body",
    make("div.sender", make("b", "Sayso"), make("small.tag", "APP"), make("small", m.Channel[0] === "D" ? "Direct message" : m.To ? "Only visible to you" : m.ThreadTS ? "In a thread" : "")),
    ...blocks.map((block) => draw(block, host))));
}

/** @param {Block} view */
function dialog(view) {
  const host = { name, errors: view.Errors ?? {}, click: (/** @type {string} */ label) => act({ do: "click", label }) };
  const close = Object.assign(make("button.plain", view.Body.close?.text ?? "Close"), { type: "button", onclick: () => act({ do: "dismiss" }) });
  const form = make("form", make("h2", view.Body.title.text), make("div.content", ...view.Blocks.map((/** @type {Block} */ block) => draw(block, host))),
    make("footer", close, view.Body.submit ? make("button.primary", view.Body.submit.text) : ""));
  if (view.Errors) { // as in Slack, what was typed stays
    for (const [field, value] of new FormData(byID("dialog").firstChild ?? undefined)) form.elements[field].value = value;
  }
  form.onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    act({ do: "submit", answers: Object.fromEntries(new FormData(form)) });
  };
  return form;
}

/** @param {() => void} change to who looks, or where */
function look(change) {
  change();
  polling.abort();
  if (atHome) act({ do: "open-home" });
}

/** @param {Block} state */
function render(state) {
  users = state.users;
  sync(byID("users"), users.map((u) => ({ ...u, current: u.ID === user })), (u) => Object.assign(make("button", u.Name), {
    ariaPressed: String(u.current),
    onclick: () => look(() => { user = u.ID; }),
  }));
  sync(byID("samples"), /** @type {Block[]} */ (state.samples), (s, sample) => Object.assign(make("button", s.Name), { onclick: () => act({ do: "sample", sample }) }));
  if (byID("curl").textContent !== state.curl) byID("curl").textContent = state.curl;
  sync(byID("messages"), state.messages ?? [], message);
  sync(byID("tabs"), ["# approvals", "Home"].map((title, i) => ({ title, current: atHome === (i === 1) })), (tab, i) =>
    Object.assign(make("button", tab.title), { ariaPressed: String(tab.current), onclick: () => look(() => { atHome = i === 1; }) }));
  byID("scroller").hidden = atHome;
  byID("home").hidden = !atHome;
  sync(byID("home"), /** @type {Block[]} */ (state.home?.Blocks ?? []), (block, i) =>
    make("div", draw(block, { name, click: (label) => act({ do: "click-home", block: i, label }) })));
  sync(byID("dialog"), state.dialog ? [state.dialog] : [], dialog);
  if (state.dialog) byID("dialog").showModal();
  else byID("dialog").close();
}

byID("home").onclick = (/** @type {any} */ event) => {
  if (event.target.matches(".link") && event.target.textContent === "Open the card") look(() => { atHome = false; });
};
byID("dialog").oncancel = () => act({ do: "dismiss" });
byID("composer").onsubmit = (/** @type {Event} */ event) => {
  event.preventDefault();
  const typed = /^\/sayso\b(.*)/.exec(byID("command").value.trim());
  if (!typed) {
    byID("problem").textContent = "Only /sayso works here. Try /sayso help.";
    return;
  }
  byID("command").value = "";
  if (atHome) look(() => { atHome = false; }); // where the answer will be
  act({ do: "command", text: typed[1].trim() });
};

for (let seen = -1; ;) {
  polling = new AbortController();
  try {
    const state = await (await fetch(`state?user=${user}&seen=${seen}`, { signal: polling.signal })).json();
    seen = state.version;
    render(state);
  } catch (error) {
    seen = -1;
    if (polling.signal.aborted) continue;
    byID("problem").textContent = "The demo has stopped. Start it again with sayso demo --web.";
    throw error;
  }
}
