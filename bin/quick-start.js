// Runs the command from one script and its bytecode, in a fraction of the time that loading modules takes.
// V8 ignores bytecode that another version made.
const { existsSync, readFileSync } = require("node:fs");
const { join } = require("node:path");
const { pathToFileURL } = require("node:url");
const { Script } = require("node:vm");

module.exports = () => {
  const filename = join(__dirname, "../dist/quick-start.js");
  const bytecode = join(__dirname, "../dist/quick-start.bytecode");
  const cachedData = existsSync(bytecode) ? readFileSync(bytecode) : undefined;
  const script = new Script(readFileSync(filename, "latin1"), { filename, cachedData });
  script.runInThisContext()(require, pathToFileURL(filename).href);
  return script;
};
