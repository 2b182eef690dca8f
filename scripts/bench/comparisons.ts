// The rows that set one command against another.
import { type Command, gcemu, type Measurement } from "./measure.ts";
import { executable } from "./programs.ts";
import { boehmTrees, objects } from "./workloads.ts";

export interface Comparison {
  what: string;
  /** The one that is judged, and the one that it is judged against. */
  commands(): [Command, Command];
  /** Bounds on the ratios of their times and of their resident memory. */
  time?: number;
  memory?(reference: Measurement): number;
  /** They do different work, so their outputs differ. */
  unlike?: boolean;
  /** For what is over in a moment, and so is noisy. */
  moreRepeats?: boolean;
}

const NODE: Command = [process.execPath, "-e", "0"];
const QUARANTINE_MIB = 256;
const TOUCHED_MIB = 1024;

const scale = (command: string, what: string, count: number): Command =>
  gcemu(command, executable("scale.c"), what, String(count));

const connections = (count: number): Command => gcemu("run", executable("connections.c"), String(count));

/** qemu hands an exec to the host, so there each child needs qemu named as its `emulator`. */
function spawns(count: number, ...emulator: string[]): Command {
  return [executable("spawns.c"), String(count), ...emulator, executable("scale.c"), "heap", "0"];
}

function startUp(what: string, time: number, guest: () => string): Comparison {
  const commands = (): [Command, Command] => [gcemu("run", guest()), NODE];
  return { what: `${what}, against \`node -e 0\``, commands, time, unlike: true, moreRepeats: true };
}

function againstBasic(collector: string, ...guest: string[]): Comparison {
  return {
    what: `\`${collector}\` against \`basic\`, on \`${guest.join(" ")}\``,
    commands: () => [gcemu("run", "--gc", collector, ...guest), gcemu("run", "--gc", "basic", ...guest)],
    time: 1.3,
  };
}

function tenfold(what: string, units: string, count: number, command = "run"): Comparison {
  return {
    what: `\`${command}\` with ${(10 * count).toLocaleString("en")} ${units}, against a tenth`,
    commands: () => [scale(command, what, 10 * count), scale(command, what, count)],
    time: 12,
  };
}

function boehmLoop(what: string, file: string, rounds: number): Comparison {
  const guest = (): Command => [executable(file, ["-lgc"]), String(rounds)];
  return {
    what: `${what}, against Boehm's collector under \`qemu-i386\``,
    commands: () => [gcemu("run", ...guest()), ["qemu-i386", ...guest()]],
    time: 1,
  };
}

function diagnosis(command: string, time: number): Comparison {
  const guest = (): Command => objects.guest(objects.size);
  return {
    what: `\`${command}\` against \`run\`, on \`objects\``,
    commands: () => [gcemu(command, ...guest()), gcemu("run", ...guest())],
    time,
  };
}

export const COMPARISONS: Record<string, Comparison> = {
  "collectors/sbtree-qemu": {
    what: "The bundled `sbtree 16`, against Boehm's collector under `qemu-i386`",
    commands: () => [gcemu("run", "sbtree", "16"), ["qemu-i386", ...boehmTrees.guest(16)]],
    time: 1,
  },
  "collectors/realloc": boehmLoop("`GC_realloc` in a loop", "realloc.c", 3),
  "collectors/large-blocks": boehmLoop("Large blocks in a loop", "large-blocks.c", 10),
  "collectors/voronoi": againstBasic("cdgc", "voronoi", "-n", "30000"),
  "collectors/sbtree": againstBasic("cdgc", "sbtree", "16"),
  "collectors/immix-voronoi": againstBasic("immix", "voronoi", "-n", "30000"),
  "collectors/immix-sbtree": againstBasic("immix", "sbtree", "16"),
  "diagnose/check": {
    ...diagnosis("check", 1.7),
    memory: ({ residentMiB }) => (residentMiB + 2 * QUARANTINE_MIB) / residentMiB,
  },
  "diagnose/leaks": diagnosis("leaks", 3),
  "diagnose/leaks-heap": { ...tenfold("heap", "live blocks", 500_000, "leaks"), memory: () => 12 },
  "startup/bundled": startUp("A bundled guest", 3, () => "startup"),
  "startup/d": startUp("A static D program", 6, () => executable("hello.d")),
  "startup/dynamic-d": startUp("A dynamic D program", 5, () =>
    executable("hello.d", ["-shared-libphobos"], "dynamic"),
  ),
  "startup/spawns": {
    what: "200 spawns of a small program, against `qemu-i386`",
    commands: () => [gcemu("run", ...spawns(200)), ["qemu-i386", ...spawns(200, "qemu-i386")]],
    time: 3,
  },
  "memory/resident": {
    what: `A guest that touches ${TOUCHED_MIB} MiB, against the same run natively`,
    commands: () => [
      scale("run", "mebibytes", TOUCHED_MIB),
      [executable("scale.c", [], "native"), "mebibytes", String(TOUCHED_MIB)],
    ],
    memory: ({ residentMiB }) => (1.25 * residentMiB + 150) / residentMiB,
  },
  "scale/heap": tenfold("heap", "live blocks", 1_000_000),
  "scale/threads": tenfold("threads", "threads", 200),
  "scale/processes": tenfold("processes", "forked processes", 20),
  "scale/spawns": {
    what: "`run` with 2,000 spawns, against a tenth",
    commands: () => [gcemu("run", ...spawns(2000)), gcemu("run", ...spawns(200))],
    time: 12,
    unlike: true,
  },
  "scale/connections": {
    what: "`run` with 2,000 connections, against a tenth",
    commands: () => [connections(2000), connections(200)],
    time: 12,
    unlike: true,
  },
  "scale/mappings": tenfold("mappings", "mappings", 6000),
  "scale/code": tenfold("code", "hot functions", 500),
};
