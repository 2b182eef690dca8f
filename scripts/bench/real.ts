// Debian's large programs, each on a job that takes qemu-i386 one to five seconds.
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../../emu/package-root.ts";
import { CACHE } from "../sysroot.ts";
import { agreeing, type Command, gcemu, type Measurement, type Method } from "./measure.ts";
import { DIRECTORY, htmlFile } from "./programs.ts";
import { attempt, geometricMean, heading, line, NONE, times, verdict } from "./table.ts";

const TARGETS = { first: 1, worstFirst: 1.5, again: 0.6, extraMiB: 150 };
const PACKAGES = ["asymptote", "dustmite", "ecl", "guile-3.0", "ldc", "nix-bin", "w3m"];
const ROOT = join(CACHE, "real");
const LIBRARIES = ["lib/i386-linux-gnu", "usr/lib/i386-linux-gnu", "usr/lib/nix"]
  .map((directory) => join(ROOT, directory))
  .join(":");
const LOADER = `${ROOT}/lib/ld-linux.so.2`;
const D_IMPORTS = `${ROOT}/usr/lib/ldc/i386-linux-gnu/include/d`;
const TRANSLATIONS = join(CACHE, "bench-translations");

interface Job {
  /** The name in /usr/bin, and the arguments. */
  command(): Command;
  env?: string[];
}

export const JOBS: Record<string, Job> = {
  guile: {
    command: () => ["guile-3.0", "index.scm"],
    env: [
      `GUILE_SYSTEM_PATH=${ROOT}/usr/share/guile/3.0`,
      `GUILE_SYSTEM_COMPILED_PATH=${ROOT}/usr/lib/i386-linux-gnu/guile/3.0/ccache`,
      "GUILE_AUTO_COMPILE=0",
    ],
  },
  ecl: { command: () => ["ecl", "--norc", "--shell", "algebra.lisp"] },
  nix: { command: () => ["nix-instantiate", "--store", "dummy://", "--eval", "--strict", "packages.nix"] },
  asymptote: { command: () => ["asy", "-noV", "-dir", `${ROOT}/usr/share/asymptote`, "curves.asy"] },
  dustmite: { command: () => ["dustmite", "--dump", "modules"] },
  ldc2: { command: () => ["ldc2", "-conf=", `-I${D_IMPORTS}`, "-o-", "-lowmem", "-X", "-Xf=-", "report.d"] },
  w3m: { command: () => ["w3m", "-config", `${ROOT}/etc/w3m/config`, "-dump", "-cols", "80", htmlFile(100)] },
};

function prepare(): void {
  execFileSync(packagePath("scripts", "setup.sh"), [ROOT, ...PACKAGES], { stdio: ["ignore", 2, 2] });
  cpSync(packagePath("scripts", "bench", "jobs"), DIRECTORY, { recursive: true });
  for (const name of ["csv.d", "getopt.d", "json.d"])
    cpSync(`${D_IMPORTS}/std/${name}`, join(DIRECTORY, "modules", name));
}

function commandsFor(name: string): { ours: Command; qemu: Command; native: Command } {
  const [program, ...args] = JOBS[name].command();
  const guest = [`${ROOT}/usr/bin/${program}`, ...args];
  // One marker thread, so that the real collector has no more cores than ours.
  const env = [...(JOBS[name].env ?? []), "GC_MARKERS=1", `HOME=${DIRECTORY}`];
  return {
    ours: gcemu(
      "run",
      "--sysroot",
      ROOT,
      "--dir",
      `${ROOT}:ro`,
      ...env.map((one) => `--env=${one}`),
      ...guest,
    ),
    qemu: ["env", ...env, "qemu-i386", "-L", ROOT, "-E", `LD_LIBRARY_PATH=${LIBRARIES}`, ...guest],
    native: [
      "env",
      ...env,
      `GCONV_PATH=${ROOT}/usr/lib/i386-linux-gnu/gconv`,
      LOADER,
      "--library-path",
      LIBRARIES,
      ...guest,
    ],
  };
}

export function realCommand(name: string): Command {
  prepare();
  return commandsFor(name).ours;
}

/** Returns the ratios to qemu: of a first run in wall and in processor time, and the same of a second run. */
function row(name: string, method: Method): number[] {
  const { ours, qemu, native } = commandsFor(name);
  const cached = ["env", `GCEMU_CACHE=${TRANSLATIONS}`, ...ours];
  const runsNatively =
    spawnSync(native[0], native.slice(1), { cwd: DIRECTORY, stdio: "ignore" }).status === 0;
  const beforeRound = (): void => rmSync(TRANSLATIONS, { recursive: true, force: true });
  const [first, again, theirs, host] = agreeing([cached, cached, qemu, ...(runsNatively ? [native] : [])], {
    ...method,
    beforeRound,
  });
  const against = ({ seconds, processorSeconds }: Measurement): number[] => [
    seconds / theirs.seconds,
    processorSeconds / theirs.processorSeconds,
  ];
  const ratios = [...against(first), ...against(again)];
  const extraMiB = first.residentMiB - theirs.residentMiB;
  line(
    `\`real/${name}\``,
    `${theirs.seconds.toFixed(2)} s`,
    ...ratios.map(times),
    host ? times(host.seconds / theirs.seconds) : NONE,
    `${first.residentMiB.toFixed(0)} MiB, for ${theirs.residentMiB.toFixed(0)}`,
    `${verdict(ratios[0], TARGETS.worstFirst)}; memory ${extraMiB <= TARGETS.extraMiB ? "holds" : "**falls short**"}`,
  );
  return ratios;
}

export function realRows(names: string[], method: Method): void {
  prepare();
  heading(
    "Row",
    "`qemu-i386`",
    "First run",
    "In processor time",
    "Second run",
    "In processor time",
    "Native",
    "Memory",
    "Target",
  );
  const rows = names
    .map((name) => attempt(`real/${name}`, () => row(name, method)))
    .filter((one) => one !== undefined);
  if (rows.length < Object.keys(JOBS).length) return;
  const means = rows[0].map((_, column) => geometricMean(rows.map((ratios) => ratios[column])));
  const verdicts = `${verdict(means[0], TARGETS.first)}; ${verdict(means[2], TARGETS.again)}`;
  line("**real**, geometric mean", "", ...means.map((mean) => `**${times(mean)}**`), "", "", verdicts);
}
