// The benchmark. It prints Markdown tables; docs/performance.md explains them.
import { cpus, totalmem } from "node:os";
import { Command as Parser } from "commander";
import { COMPARISONS, type Comparison } from "./bench/comparisons.ts";
import { agreeing, type Command, gcemu, inCheckout, type Method, sideBySide } from "./bench/measure.ts";
import { JOBS, realCommand, realRows } from "./bench/real.ts";
import { attempt, geometricMean, heading, line, NONE, times, verdict } from "./bench/table.ts";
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

/** The path keeps the guest's loader from following the host's cache of libraries. */
const QEMU_SYSROOT = ["-L", SYSROOT, "-E", `LD_LIBRARY_PATH=${SYSROOT}/lib/i386-linux-gnu`];
const isWanted = (name: string): boolean =>
  parser.args.length === 0 || parser.args.some((part) => name.includes(part));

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
  const mean = geometricMean(ratios);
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

/** A row's own command. */
function commandOf(name: string): Command {
  const [title, program] = name.split("/");
  if (title === "real") return realCommand(program);
  const workload = GROUPS[title]?.workloads[program];
  return workload ? runOf(workload, GROUPS[title], workload.size) : COMPARISONS[name].commands()[0];
}

/** Times one row's own command here and in another checkout. */
function commitRow(name: string, checkout: string): void {
  const command = commandOf(name);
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
const jobs = Object.keys(JOBS).filter((name) => isWanted(`real/${name}`));
const names = [...jobs.map((name) => `real/${name}`), ...workloads, ...comparisons];

if (names.length === 0) parser.error("no row has such a name; --list prints them");
if (!(Number.isInteger(options.repeats) && options.repeats > 0))
  parser.error("--repeats takes a positive whole number");
if (options.list) console.log(names.join("\n"));
else if (options.against) {
  const checkout = checkoutOf(options.against);
  heading("Row", "This checkout", options.against, "Ratio");
  for (const name of names) attempt(name, () => commitRow(name, checkout));
} else {
  const machine = `${cpus()[0].model}, ${cpus().length} cores, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  console.log(
    `${machine}; Node ${process.versions.node}. ${options.cpu ? "Processor" : "Wall"} time, the best of ${options.repeats}.`,
  );
  if (jobs.length > 0) realRows(jobs, options);
  if (workloads.length > 0)
    heading("Row", "gcemu", "`qemu-i386`", "Against qemu", "Against Unicorn", "Against native", "Target");
  for (const [title, group] of Object.entries(GROUPS)) groupRows(title, group);
  if (comparisons.length > 0) heading("Row", "What", "Measured", "Reference", "Ratio", "Target");
  for (const name of comparisons) attempt(name, () => comparisonRows(name, COMPARISONS[name]));
}
