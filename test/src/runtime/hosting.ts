import { run } from "../../../src/index.ts";
import { type CompileOptions, compile } from "../../support/compile.ts";
import { LONG } from "../../support/long.ts";
import { native } from "../../support/run.ts";

/** A few seeds, or fifty in the long set. */
export const seeds = (few: number) => Array.from({ length: LONG ? 50 : few }, (_, seed) => seed);

export const guest = (name: string, options?: CompileOptions) =>
  compile(`test/src/runtime/guests/${name}`, options);

/** What the x86-64 build of a guest prints, with its real collector. */
export function nativeOutput(name: string, options?: CompileOptions) {
  // Boehm's parallel markers keep a dead block in one run out of eight.
  const env = { GC_MARKERS: "1" };
  const { status, stdout, stderr } = native(guest(name, { ...options, native: true }), [], { env });
  if (status !== 0) throw new Error(`the native build of ${name} ended with ${status}: ${stderr}`);
  return stdout;
}

/** The standard output of a run that must succeed in silence. */
export async function outputOf(options: Parameters<typeof run>[0]) {
  const { status, stdout, stderr, ending, warnings } = await run(options);
  const trouble = [stderr, ...ending, ...warnings].join("\n").trim();
  if (status !== 0 || trouble) {
    throw new Error(`${JSON.stringify(options)} ended with ${status}:\n${stdout.slice(-2000)}\n${trouble}`);
  }
  return stdout;
}
