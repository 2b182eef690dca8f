// Writes the library's type declarations into dist/types. TypeScript's compiler is an optional dependency,
// so an installation without those goes on without declarations. A package is never packed without them.
import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";

function hasCompiler(): boolean {
  try {
    const typescript = createRequire(import.meta.url).resolve("typescript/package.json");
    createRequire(typescript).resolve(
      `@typescript/typescript-${process.platform}-${process.arch}/package.json`,
    );
    return true;
  } catch {
    return false;
  }
}

if (hasCompiler() || ["pack", "publish"].includes(process.env.npm_command ?? "")) {
  process.exitCode =
    spawnSync("tsc -p tsconfig.declarations.json", { shell: true, stdio: "inherit" }).status ?? 1;
} else {
  console.warn("TypeScript's compiler is not installed, so the library has no type declarations.");
}
