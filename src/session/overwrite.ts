// Refuses an output file that would destroy something that the run needs.
import { closeSync, existsSync, fstatSync, openSync, readSync, type Stats, statSync } from "node:fs";
import { resolve } from "node:path";
import { GcemuError } from "../../emu/failure.ts";
import { parseOptions } from "../gc/option-text.ts";
import { filesOf } from "../gc/options.ts";
import type { Job } from "./job.ts";
import { checkWritable } from "./output-file.ts";

/** The magic number of ELF; then, at offset 16, the type of an object file, an executable or a library. */
const COMPILED_CODE = /^7f454c46.{24}0[123]00/;

/** The same for every name of a regular file. Devices and pipes have none, since a write takes nothing from them. */
function identityOf(stat: () => Stats): string | undefined {
  try {
    const stats = stat();
    return stats.isFile() ? `${stats.dev}:${stats.ino}` : undefined;
  } catch {
    return undefined;
  }
}

function isCompiledCode(path: string): boolean {
  const start = Buffer.alloc(18);
  try {
    const file = openSync(path, "r");
    readSync(file, start);
    closeSync(file);
  } catch {
    return false;
  }
  return COMPILED_CODE.test(start.toString("hex"));
}

export interface CommandFiles {
  outputs?: (string | undefined)[];
  /** The descriptor of the guest's standard input. */
  stdin?: number;
  inheritedGcOptions?: string;
}

/** Fails, before anything is written, if an output is an input, is another output, or cannot be written. */
export function checkOutputs(
  { options, inputs = [], outputs = [] }: Pick<Job, "options" | "inputs" | "outputs">,
  { stdin, inheritedGcOptions, outputs: more = [] }: CommandFiles = {},
): void {
  const { program, args = [], cwd = "", env, gcOptions } = options;
  const collectorOptions = parseOptions([inheritedGcOptions, env?.D_GC_OPTS, gcOptions].join(":")).options;
  const statistics = [...new Set(filesOf(collectorOptions))].map((path) => [path, resolve(cwd, path)]);
  const written = [...outputs, ...more].flatMap((path) =>
    path === undefined ? [] : [[path, resolve(path)]],
  );
  if (statistics.length + written.length === 0) return;

  const uses = new Map<string | undefined, string>();
  const identityAt = (path: string): string | undefined => identityOf(() => statSync(path));
  for (const word of args.flatMap((word) => [word, word.slice(word.indexOf("=") + 1)])) {
    uses.set(identityAt(resolve(cwd, word)), "an argument of the program");
  }
  for (const path of inputs) uses.set(identityAt(path), "one of gcemu's inputs");
  if (stdin !== undefined) {
    uses.set(
      identityOf(() => fstatSync(stdin)),
      "the program's standard input",
    );
  }
  uses.set(identityAt(resolve(cwd, program)), "the program");
  uses.delete(undefined);

  for (const [name, path] of [...written, ...statistics]) {
    const identity = identityAt(path);
    const use = uses.get(identity ?? path) ?? (identity && isCompiledCode(path) && "compiled code");
    if (use) throw new GcemuError(`will not write ${name}, which is ${use}. Name another file.`);
    if (identity || !existsSync(path)) uses.set(identity ?? path, "another output");
  }
  for (const [name] of written) checkWritable(name);
}
