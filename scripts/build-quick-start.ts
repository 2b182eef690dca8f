// Builds what bin/gcemu.js starts `gcemu run` from: the command as one script, and V8's bytecode for it.
import { spawnSync } from "node:child_process";
import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { type BuildOptions, build, type Plugin } from "esbuild";
import { V8_FLAGS } from "../emu/cpu/wasm/v8.ts";

const SCRIPT = "dist/quick-start.js";
const BYTECODE = "dist/quick-start.bytecode";

/** V8 compiles a function at its first call, so the bytecode is taken after a run that translates and collects. */
const REHEARSAL = `
  process.argv = [process.execPath, "gcemu", "run", "--quiet", "sbtree", "10"];
  const script = require("./bin/quick-start.js")();
  process.on("exit", () => {
    // Bytecode is accepted only under the flags that it was taken under.
    for (const flag of ${JSON.stringify(V8_FLAGS)}) require("node:v8").setFlagsFromString("--no-" + flag);
    require("node:fs").writeFileSync("${BYTECODE}.new", script.createCachedData());
  });`;

/** Leaves out what `run` never loads: the other commands' code, and commander's way to start subcommands. */
const ONLY_RUN: Plugin = {
  name: "only-run",
  setup(bundler): void {
    bundler.onResolve({ filter: /^\.|child_process$/ }, ({ kind, importer, path }) => {
      const isOtherCommand = kind === "dynamic-import" && /src\/cli\/(?!run\.ts)/.test(importer);
      const isSpawn = path.endsWith("child_process") && importer.includes("commander");
      return isOtherCommand || isSpawn ? { path, namespace: "unused" } : undefined;
    });
    bundler.onLoad({ filter: /./, namespace: "unused" }, () => ({ contents: "" }));
  },
};

/** A script of single bytes is quicker to read. */
function inAscii(script: string): string {
  return script.replace(
    /[\u0080-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export async function buildQuickStart(options: BuildOptions): Promise<void> {
  const { dependencies, optionalDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const commander = dirname(createRequire(import.meta.url).resolve("commander"));
  const { outputFiles } = await build({
    ...options,
    entryPoints: ["src/cli/main.ts"],
    plugins: [ONLY_RUN],
    write: false,
    format: "cjs",
    minifyWhitespace: true,
    external: Object.keys({ ...dependencies, ...optionalDependencies }).filter(
      (name) => name !== "commander",
    ),
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "bundleUrl" },
    banner: { js: '(function (require, bundleUrl) { "use strict";' },
    footer: { js: `})\n/* Includes commander.\n${readFileSync(join(commander, "LICENSE"), "utf8")}*/` },
  });
  rmSync(BYTECODE, { force: true });
  writeFileSync(SCRIPT, inAscii(outputFiles[0].text));
  const { status, stderr } = spawnSync(process.execPath, ["--input-type=commonjs"], {
    input: REHEARSAL,
    env: { ...process.env, GCEMU_CACHE: "off" },
  });
  if (status === 0) renameSync(`${BYTECODE}.new`, BYTECODE);
  else console.warn(`gcemu run will start slowly, since a trial run failed:\n${stderr}`);
}
