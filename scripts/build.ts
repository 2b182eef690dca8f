// Bundles the command and the library into dist/. Node loads a few large files much faster than many
// small ones, and splitting keeps what is imported lazily out of the start-up path.
import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { type BuildOptions, build } from "esbuild";
import { encodeInterpreter } from "../emu/cpu/wasm/interpreter/interpreter.ts";
import { buildQuickStart } from "./build-quick-start.ts";
import { buildSoftFloat } from "./build-softfloat.ts";
import { sourceHash } from "./source-hash.ts";

const OPTIONS: BuildOptions = {
  bundle: true,
  platform: "node",
  target: "node20",
  // A bundle's top-level constants become variables, which V8 cannot fold. This writes their values in
  // place, for those of files that import nothing: so hot code takes its constants from such files.
  minifySyntax: true,
  // A field that starts out undefined is never again a plain integer or a constant to V8.
  tsconfigRaw: { compilerOptions: { useDefineForClassFields: false, verbatimModuleSyntax: true } },
  logLevel: "warning",
};

/** Cached translations serve only an engine that was built from the same sources. */
function engineHash(): string {
  const sources = ["emu/cpu", "emu/memory"].flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: "utf8" }).map((name) => `${folder}/${name}`),
  );
  return sourceHash(sources.filter((name) => name.endsWith(".ts")).sort(), []);
}

rmSync("dist/chunks", { recursive: true, force: true });
await build({
  ...OPTIONS,
  entryPoints: {
    main: "src/cli/main.ts",
    index: "src/index.ts",
    collector: "src/collector.ts",
    "lab-worker": "src/lab/experiment/worker.ts",
    "seed-worker": "src/diagnose/check/seeds/worker.ts",
  },
  outdir: "dist",
  chunkNames: "chunks/[name]-[hash]",
  splitting: true,
  format: "esm",
  packages: "external",
});
buildSoftFloat("dist/x87.wasm");
writeFileSync("dist/interpreter.wasm", encodeInterpreter());
writeFileSync("dist/engine-hash", engineHash());
await buildQuickStart(OPTIONS);
