import { resolve } from "node:path";
import type { Command } from "commander";
import { printable } from "../../emu/text.ts";
import { counted } from "../session/quantities.ts";

async function conformance(module: string): Promise<void> {
  const { loadPlugin } = await import("../session/plugin.ts");
  const { runConformance } = await import("../conformance/suite.ts");

  const results = runConformance(await loadPlugin(module, resolve()));
  const failures = results.filter(({ failure }) => failure !== undefined);
  const lines = failures.flatMap(({ name, failure = "" }) => [
    `failed: ${name}`,
    ...failure.split("\n").flatMap((line) => (line ? `    ${line}` : [])),
  ]);
  lines.push(`${module} passes ${results.length - failures.length} of ${counted(results.length, "case")}`);
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(""));
  process.exitCode = failures.length > 0 ? 1 : 0;
}

export function addConformanceCommand(gcemu: Command): void {
  gcemu
    .command("conformance")
    .description("test a collector of your own, as the built-in ones are tested")
    .argument("<module>", "its module, such as ./mine.mjs")
    .action(conformance);
}
