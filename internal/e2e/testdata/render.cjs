// Draws each surface in a folder with slack-blocks-to-jsx, and prints one page of them all.
const fs = require("node:fs");
const { createElement } = require("react");
const { renderToStaticMarkup } = require("react-dom/server");
const { Message } = require("slack-blocks-to-jsx");

const folder = process.argv[2];
console.log(`<meta charset="utf-8"><style>${fs.readFileSync(require.resolve("slack-blocks-to-jsx/dist/style.css"))}
  body { columns: 3 } figure { margin: 0 0 16px; max-height: 460px; overflow: hidden; break-inside: avoid }</style>`);
for (const name of fs.readdirSync(folder).filter((file) => file.endsWith(".json"))) {
  const surface = JSON.parse(fs.readFileSync(`${folder}/${name}`));
  const card = createElement(Message, { blocks: surface.blocks ?? surface, name: surface.title?.text ?? "Sayso", logo: "data:,", theme: "light" });
  console.log(`<figure>${renderToStaticMarkup(card)}</figure>`);
}
