// The benchmark. It prints Markdown tables; docs/performance.md explains them.
import { cpus, totalmem } from "node:os";
import { Command as Parser } from "commander";
import { COMPARISONS, type Comparison } from "./bench/comparisons.ts";
import { agreeing, type Command, gcemu, inCheckout, type Method, sideBySide } from "./bench/measure.ts";
import { GROUPS, type Group, type Workload } from "./bench/workloads.ts";
import { checkoutOf } from "./checkout.ts";
import { SYSROOT } from "./sysroot.ts";

const parser = new Parser("npm run bench --")
  .argument("[rows...]", "run only the rows whose names contain one of these")
  .option("--repeats <n>", "runs of each command, of which the quickest counts", Number, 2)
  .option("--cpu", "count processor time instead of wall time, on a busy machine")
  .option("--no-unicorn", "leave out the Unicorn engine")
  .option("--against <commit>", "compare gcemu with that commit, in place of each row's reference")
  .option("--verbose", "print each command")
  .option("--list", "print the rows' names")
  .parse();
const options = parser.opts<Method & { unicorn: boolean; list?: boolean; against?: string }>();

const NONE = "–";
/** The path keeps the guest's loader from following the host's cache of libraries. */
const QEMU_SYSROOT = ["-L", SYSROOT, "-E", `LD_LIBRARY_PATH=${SYSROOT}/lib/i386-linux-gnu`];
const isWanted = (name: string): boolean =>
  parser.args.length === 0 || parser.args.some((part) => name.includes(part));
const line = (...cells: string[]): void => console.log(`| ${cells.join(" | ")} |`);
const times = (ratio: number): string => `${ratio.toPrecision(ratio < 1 ? 2 : 3)}×`;
const verdict = (ratio: number, bound: number): string =>
  `${Number(bound.toFixed(2))}×: ${ratio <= bound ? "holds" : "**falls short**"}`;

function heading(...cells: string[]): void {
  console.log();
  line(...cells);
  line(...cells.map(() => "---"));
}

/** A row that fails does not keep the others from being measured. */
function attempt<Result>(name: string, measure: () => Result): Result | undefined {
  try {
    return measure();
  } catch (error) {
    line(`\`${name}\``, `**failed**: ${(error as Error).message.split("\n")[0]}`);
    process.exitCode = 1;
    return undefined;
  }
}

function runOf({ guest, dynamic }: Workload, group: Group, size: number, ...more: string[]): Command {
  const flags = [...(group.ownCollector ? ["--gc", "own"] : []), ...(dynamic ? ["--sysroot", SYSROOT] : [])];
  return gcemu("run", ...flags, ...more, ...guest(size));
}

/** Returns the time against qemu's. */
function workloadRow(name: string, workload: Workload, group: Group): number {
  const { guest, native, size, small, dynamic } = workload;
  const run = (size: number, ...more: string[]): Command => runOf(workload, group, size, ...more);
  const qemu = ["qemu-i386", ...(dynamic ? QEMU_SYSROOT : []), ...guest(size)];
  const [ours, theirs, host] = agreeing([run(size), qemu, ...(native ? [native(size)] : [])], options);
  const engines =
    options.unicorn && agreeing([run(small), run(small, "--engine", "unicorn")], { ...options, repeats: 1 });
  const ratio = ours.seconds / theirs.seconds;
  line(
    `\`${name}\``,
    `${ours.seconds.toFixed(2)} s`,
    `${theirs.seconds.toFixed(2)} s`,
    times(ratio),
    engines ? times(engines[0].seconds / engines[1].seconds) : NONE,
    host ? times(ours.seconds / host.seconds) : NONE,
    group.worst ? verdict(ratio, group.worst) : "",
  );
  return ratio;
}

function groupRows(title: string, group: Group): void {
  const ratios = Object.entries(group.workloads).flatMap(([program, workload]) => {
    const name = `${title}/${program}`;
    return (isWanted(name) && attempt(name, () => workloadRow(name, workload, group))) || [];
  });
  if (ratios.length < Object.keys(group.workloads).length) return;
  const mean = ratios.reduce((product, ratio) => product * ratio) ** (1 / ratios.length);
  line(`**${title}**, geometric mean`, "", "", `**${times(mean)}**`, "", "", verdict(mean, group.mean));
}

function comparisonRows(
  name: string,
  { what, commands, time, memory, unlike, moreRepeats }: Comparison,
): void {
  const method = { ...options, repeats: options.repeats * (moreRepeats ? 8 : 1) };
  const [judged, reference] = (unlike ? sideBySide : agreeing)(commands(), method);
  const row = (label: string, [a, b]: number[], digits: number, unit: string, bound: number): void =>
    line(
      `\`${name}\``,
      label,
      `${a.toFixed(digits)} ${unit}`,
      `${b.toFixed(digits)} ${unit}`,
      times(a / b),
      verdict(a / b, bound),
    );
  if (time) row(what, [judged.seconds, reference.seconds], moreRepeats ? 3 : 2, "s", time);
  if (memory)
    row(
      time ? "The same, in memory" : what,
      [judged.residentMiB, reference.residentMiB],
      0,
      "MiB",
      memory(reference),
    );
}

/** Times one row's own command here and in another checkout. */
function commitRow(name: string, checkout: string): void {
  const [title, program] = name.split("/");
  const workload = GROUPS[title]?.workloads[program];
  const command = workload ? runOf(workload, GROUPS[title], workload.size) : COMPARISONS[name].commands()[0];
  const method = { ...options, repeats: options.repeats * (COMPARISONS[name]?.moreRepeats ? 8 : 1) };
  const [now, then] = sideBySide([command, inCheckout(checkout, command)], method);
  line(
    `\`${name}\``,
    `${now.seconds.toFixed(3)} s`,
    `${then.seconds.toFixed(3)} s`,
    times(now.seconds / then.seconds),
  );
}

const workloads = Object.entries(GROUPS)
  .flatMap(([title, group]) => Object.keys(group.workloads).map((program) => `${title}/${program}`))
  .filter(isWanted);
const comparisons = Object.keys(COMPARISONS).filter(isWanted);

if (workloads.length + comparisons.length === 0) parser.error("no row has such a name; --list prints them");
if (!(Number.isInteger(options.repeats) && options.repeats > 0))
  parser.error("--repeats takes a positive whole number");
if (options.list) console.log([...workloads, ...comparisons].join("\n"));
else if (options.against) {
  const checkout = checkoutOf(options.against);
  heading("Row", "This checkout", options.against, "Ratio");
  for (const name of [...workloads, ...comparisons]) attempt(name, () => commitRow(name, checkout));
} else {
  const machine = `${cpus()[0].model}, ${cpus().length} cores, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  console.log(
    `${machine}; Node ${process.versions.node}. ${options.cpu ? "Processor" : "Wall"} time, the best of ${options.repeats}.`,
  );
  if (workloads.length > 0)
    heading("Row", "gcemu", "`qemu-i386`", "Against qemu", "Against Unicorn", "Against native", "Target");
  for (const [title, group] of Object.entries(GROUPS)) groupRows(title, group);
  if (comparisons.length > 0) heading("Row", "What", "Measured", "Reference", "Ratio", "Target");
  for (const name of comparisons) attempt(name, () => comparisonRows(name, COMPARISONS[name]));
}
