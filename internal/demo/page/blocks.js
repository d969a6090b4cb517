// Draws Block Kit as DOM nodes. Text only ever becomes text nodes.

/**
 * @typedef {Record<string, any>} Block
 * @typedef {{name: (user: string) => string, click: (label: string) => void, errors?: Record<string, string>}} Host
 */

/**
 * @param {string} spec a tag, then any classes after dots
 * @param {...(Node | string)} children
 * @returns {any}
 */
export function make(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  node.append(...children);
  return node;
}

/** @param {string} text */
const unescaped = (text) => text.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

/**
 * @param {string} text
 * @param {Host} host
 * @returns {(Node | string)[]}
 */
function mrkdwn(text, host) {
  return text.split(/(```[^]*?```|`[^`\n]+`|<[^<>]+>|\*[^*\n]+\*)/).flatMap((part, i) => {
    if (i % 2 === 0) return unescaped(part);
    if (part.startsWith("```")) return make("pre", unescaped(part.slice(3, -3)));
    const inner = part.slice(1, -1);
    if (part[0] === "`") return make("code", unescaped(inner));
    if (part[0] === "*") return make("b", ...mrkdwn(inner, host));
    const [target, label] = inner.split("|");
    if (target[0] === "@") return make("span.mention", "@" + host.name(target.slice(1)));
    if (!target.startsWith("!date^")) return make("span.link", unescaped(label ?? target));
    const at = new Date(Number(target.split("^")[1]) * 1000);
    return `${at.toDateString() === new Date().toDateString() ? "today" : at.toLocaleDateString()} at ${at.toLocaleTimeString()}`;
  });
}

/** @type {Record<string, string>} */
const containers = {
  rich_text: "div.block", context: "div.block.context", actions: "div.block.actions",
  rich_text_section: "div", rich_text_quote: "blockquote", rich_text_preformatted: "pre",
};

/**
 * @param {Block} block a block, an element or a text object
 * @param {Host} host
 * @returns {Node}
 */
export function draw(block, host) {
  /** @param {(Block | undefined)[]} items */
  const all = (...items) => items.flatMap((item) => (item ? [draw(item, host)] : []));
  if (block.type in containers) return make(containers[block.type], ...all(...block.elements));
  switch (block.type) {
    case "section": return make("div.block.section", ...all(block.text, block.accessory));
    case "header": return make("h3.block", block.text.text);
    case "divider": return make("hr");
    case "mrkdwn": return make("span", ...mrkdwn(block.text, host));
    case "user": return make("span.mention", "@" + host.name(block.user_id));
    case "link": return make("span.link", block.text ?? block.url);
    case "button": return Object.assign(make("button." + (block.style ?? "plain"), block.text.text), { type: "button", onclick: () => host.click(block.text.text) });
    case "static_select": return Object.assign(menu(block), { onchange: (/** @type {any} */ event) => host.click(event.target.value) });
    case "input": return input(block, host);
    default: return make(block.style?.code ? "code" : block.style?.bold ? "b" : block.style?.italic ? "i" : "span", block.text);
  }
}

/**
 * Each control is named by its label, and a choice's value is its text.
 * @param {Block} block
 * @param {Host} host
 */
function input({ element, label, hint, optional, block_id }, host) {
  const name = label.text;
  let control;
  if (element.type === "plain_text_input") {
    control = Object.assign(make(element.multiline ? "textarea" : "input"), {
      name, ariaLabel: name, value: element.initial_value ?? "", required: !optional, maxLength: element.max_length ?? 3000, placeholder: element.placeholder?.text ?? "",
    });
  } else if (element.type === "static_select") {
    control = Object.assign(menu(element), { name, ariaLabel: name });
  } else {
    control = make("div", ...element.options.map((/** @type {Block} */ o) => make("label.choice",
      Object.assign(make("input"), { type: "radio", name, value: o.text.text, checked: o.value === element.initial_option?.value }),
      make("span", o.text.text, make("small", o.description?.text ?? "")))));
  }
  return make("div.block.field", make("div", make("b", name), optional ? make("small", " (optional)") : ""), control,
    make("small", hint?.text ?? ""), make("small.error", host.errors?.[block_id] ?? ""));
}

/** @param {Block} element */
function menu({ options, initial_option, action_id }) {
  const select = make("select", ...options.map((/** @type {Block} */ o) => new Option(o.text.text)));
  return Object.assign(select, { ariaLabel: action_id, value: initial_option?.text.text });
}
