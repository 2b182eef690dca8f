import { type Command, Option } from "commander";
import { GcemuError } from "../../emu/failure.ts";
import { shellWord } from "../../emu/text.ts";
import type { BuildOptions } from "../build/recipe.ts";
import { print } from "./terminal.ts";

type Flags = Omit<BuildOptions, "sources" | "flags" | "native"> & { verbose?: boolean };

const EXAMPLES = `
Examples:
  gcemu build list.c -o list                      a guest that includes <gcemu.h>
  gcemu build app.c -o app -- -O2 -lgc            a program that uses Boehm's collector
  gcemu build app.d lib.d -o app --d-compiler ldc`;

/** Commander drops the `--` and hands on what follows it as more operands. */
function splitOperands(operands: string[]): { sources: string[]; flags: string[] } {
  const separator = process.argv.indexOf("--");
  const flags = separator < 0 ? [] : process.argv.slice(separator + 1);
  const sources = operands.slice(0, operands.length - flags.length);
  const stray = sources.find((source) => source.startsWith("-"));
  if (stray) throw new GcemuError(`unknown option '${stray}'. Put the compiler's flags after \`--\`.`);
  if (sources.length === 0) throw new GcemuError("there is no source file before `--`. Name one.");
  return { sources, flags };
}

async function compile(operands: string[], { verbose, ...options }: Flags): Promise<void> {
  const { build } = await import("../build/build.ts");
  const { status, messages } = build({ ...options, ...splitOperands(operands) }, (command) => {
    if (verbose) print(command.map(shellWord).join(" "));
  });
  if (messages) print(messages.trimEnd());
  process.exitCode = status;
}

export function addBuildCommand(gcemu: Command): void {
  gcemu
    .command("build")
    .description("compile C, C++ or D for the machine, with debug information")
    .usage("SOURCE… -o FILE [options] [-- FLAG…]")
    .argument("<SOURCE...>", "source files; what follows -- goes to the compiler")
    .requiredOption("-o, --output <FILE>", "the executable to write")
    .option("--dynamic", "link against shared libraries; the default is static")
    .addOption(new Option("--d-compiler <NAME>", "for D").choices(["gdc", "ldc"]).default("gdc"))
    .addOption(new Option("--libc <NAME>", "for C").choices(["glibc", "musl"]).default("glibc"))
    .option("--sysroot <DIR>", "also look for headers and libraries among the i386 packages unpacked here")
    .option("-v, --verbose", "print the compiler's commands")
    .allowUnknownOption()
    .addHelpText("after", EXAMPLES)
    .action(compile);
}
