// Writes a file twice through the command that the arguments give, with the TypeScript SDK's client.
const { Client } = require("@modelcontextprotocol/sdk/client/index.js");
const { StdioClientTransport } = require("@modelcontextprotocol/sdk/client/stdio.js");

(async () => {
  const [command, ...args] = process.argv.slice(2);
  const client = new Client({ name: "test", version: "1" });
  await client.connect(new StdioClientTransport({ command, args, env: process.env }));
  console.log("tools:", (await client.listTools()).tools.map((tool) => tool.name).join(" "));
  for (const name of ["denied.txt", "edited.txt"]) {
    const result = await client.callTool({ name: "write_file", arguments: { path: `${args.at(-1)}/${name}`, content: "asked" } });
    console.log(name, result.isError === true, result.content.map((part) => part.text).join(" | "));
  }
  await client.close();
})();
