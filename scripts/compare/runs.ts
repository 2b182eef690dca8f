// The runs on which two commits are compared.
import { readdirSync } from "node:fs";
import { packagePath } from "../../emu/package-root.ts";
import { executable } from "../bench/programs.ts";
import { RUNS } from "../small-runs.ts";

export interface Run {
  name: string;
  command: string;
  /** The options, the program and its arguments. It may have to compile the program first. */
  words(): string[];
}

const COLLECTORS = ["cdgc", "basic", "naive", "stub"];
/** Between them, these reach the options that the defaults leave off. */
const COLLECTOR_OPTIONS = [
  "fork=0:conservative=0",
  "eager_alloc=0:early_collect:sentinel",
  "mem_stomp:mprotect:blacklist",
  "precise_data:type_info=outside:verbose=2",
];

function compiled(source: string, ...flags: string[]): string {
  // A report shortens the path of a source file that is gone, so the checkout's place must not be in it.
  const anywhere = `-ffile-prefix-map=${packagePath()}=.`;
  return executable(packagePath(source), [anywhere, ...flags, ...(source.includes("boehm") ? ["-lgc"] : [])]);
}

function* bundledRuns(): Generator<Run> {
  for (const [line, every] of RUNS) {
    const guest = ["--collect-every", String(every), ...line.split(" ")];
    for (const gc of COLLECTORS) {
      yield { name: `${line} under ${gc}`, command: "run", words: () => ["--gc", gc, ...guest] };
    }
  }
  for (const options of COLLECTOR_OPTIONS) {
    yield {
      name: `tree with ${options}`,
      command: "run",
      words: () => ["--gc-opts", options, "tree", "-m", "2", "12"],
    };
  }
  yield { name: "missed-root", command: "check", words: () => ["missed-root"] };
  yield { name: "missed-root-fixed", command: "check", words: () => ["missed-root-fixed"] };
  yield { name: "false-pointer", command: "leaks", words: () => ["false-pointer"] };
}

function* examples(folder: string, command: string, ...flags: string[]): Generator<Run> {
  for (const file of readdirSync(packagePath(folder), { recursive: true, encoding: "utf8" }).sort()) {
    if (!/\.(c|cpp|d)$/.test(file)) continue;
    const options = file.includes("pointer-map") ? ["--gc-opts", "conservative=0"] : [];
    yield { name: file, command, words: () => [...options, compiled(`${folder}/${file}`, ...flags)] };
  }
}

function* runtimeRuns(): Generator<Run> {
  const programs = {
    "threaded D": () => compiled("test/src/runtime/guests/concurrency.d"),
    "threaded Boehm": () => compiled("test/src/runtime/guests/rewire.c", "-DBOEHM", "-lgc"),
    "Boehm's interface": () => compiled("test/src/runtime/guests/boehm-api.c"),
  };
  for (const [name, program] of Object.entries(programs)) {
    for (const gc of ["cdgc", "basic", "own"]) {
      yield { name: `${name} under ${gc}`, command: "run", words: () => ["--gc", gc, program()] };
    }
    yield { name, command: "check", words: () => [program()] };
  }
}

export function allRuns(): Run[] {
  return [
    ...bundledRuns(),
    ...examples("guest/examples/freed", "check"),
    ...examples("guest/examples/retained", "leaks", "-O0"),
    ...runtimeRuns(),
  ];
}
