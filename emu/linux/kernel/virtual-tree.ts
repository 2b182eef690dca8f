// The guest's /dev, /proc and /sys. They show nothing of the host.
import { PAGE_SIZE } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { GUEST_USER, MEMORY_BYTES } from "../abi/identity.ts";
import type { Path } from "../files/path.ts";
import type { Device, VirtualFile } from "../files/virtual-file.ts";
import { START_SECONDS } from "../scheduling/clock.ts";
import { mapsLine } from "../space/mapping.ts";
import type { Process } from "./process.ts";

/** A directory is a function, so that only those on a path are built. */
type Tree = VirtualFile | (() => Record<Path, Tree>);

const text = (contents: () => string): VirtualFile => ({ kind: "text", contents });
const link = (target: Path): Tree => ({ kind: "link", target });
const device = (minor: number, behaviour: Omit<Device, "number">): Tree => ({
  kind: "device",
  device: { number: 0x100 | minor, ...behaviour },
});
const lines = (rows: string[]): string => rows.map((row) => `${row}\n`).join("");
const kib = (bytes: number): string => `${bytes / 1024} kB`;

function stateOf({ termination, relatives, threads }: Process): string {
  if (termination) return "Z (zombie)";
  if (relatives.isStopped) return "T (stopped)";
  return [...threads.values()].every(({ waiting }) => waiting) ? "S (sleeping)" : "R (running)";
}

/** /proc/self/stat, by the field numbers of proc(5). */
function statLine(process: Process): string {
  const { threads, memory, relatives } = process;
  const fields: Record<number, string | number> = {
    1: process.id,
    2: `(${process.name})`,
    3: stateOf(process)[0],
    4: relatives.parentId,
    5: relatives.groupId,
    6: relatives.sessionId,
    14: Math.floor(process.processorTime / 1e7),
    16: Math.floor(relatives.reapedUsage.processorTime / 1e7),
    20: threads.size,
    23: process.space.mappedBytes,
    24: memory.residentBytes / PAGE_SIZE,
    28: process.program.stackPointer,
  };
  return lines([Array.from({ length: 44 }, (_, index) => fields[index + 1] ?? 0).join(" ")]);
}

function statusText(process: Process): string {
  const { threads, memory } = process;
  const fields = {
    Name: process.name,
    State: stateOf(process),
    Tgid: process.id,
    Pid: process.id,
    PPid: process.relatives.parentId,
    Uid: new Array(4).fill(GUEST_USER).join("\t"),
    VmSize: kib(process.space.mappedBytes),
    VmHWM: kib(memory.peakResidentBytes),
    VmRSS: kib(memory.residentBytes),
    Threads: threads.size,
  };
  return lines(Object.entries(fields).map(([name, value]) => `${name}:\t${value}`));
}

/** The directory of the process, or of one of its threads. */
function processTree(process: Process, thread = process.threads.get(process.id)): Record<Path, Tree> {
  const { memory, threads, program, descriptors, space } = process;
  const terminated = (strings: Path[]) => text(() => strings.map((string) => `${string}\0`).join(""));
  const descriptor = (number: number): Tree => {
    const file = descriptors.file(number);
    return { kind: "link", target: file.name, file: file.dentry?.isRemoved === false ? undefined : file };
  };
  return {
    cmdline: terminated(program.args),
    comm: {
      kind: "text",
      contents: () => lines([thread?.name ?? process.name]),
      store: (name) => thread?.rename(name),
    },
    cwd: link(process.files.current.description),
    environ: terminated(program.env),
    exe: link(program.dentry?.description ?? program.path),
    fd: () => Object.fromEntries(descriptors.numbers.map((number) => [number, descriptor(number)])),
    maps: text(() => lines(space.mappings().map(mapsLine))),
    mounts: text(() => "gcemu / gcemu rw 0 0\n"),
    stat: text(() => statLine(process)),
    statm: text(() => `${space.mappedBytes / PAGE_SIZE} ${memory.residentBytes / PAGE_SIZE} 0 0 0 0 0\n`),
    status: text(() => statusText(process)),
    task: () => Object.fromEntries([...threads].map(([id, each]) => [id, () => processTree(process, each)])),
  };
}

function rootTree(viewer: Process): Record<Path, Tree> {
  const { kernel } = viewer;
  const cpus = Array.from({ length: kernel.options.cpus }, (_, index) => index);
  const cpuRange = text(() => (cpus.length > 1 ? `0-${cpus.length - 1}\n` : "0\n"));
  const zeros = (size: number) => new Uint8Array(size);
  const random = (size: number) => kernel.entropy.bytes(size);
  const free = kib(MEMORY_BYTES - kernel.residentBytes);
  return {
    dev: () => ({
      fd: link("/proc/self/fd"),
      full: device(7, { read: zeros, write: () => fail(Errno.ENOSPC) }),
      null: device(3, { read: () => zeros(0) }),
      random: device(8, { read: random }),
      shm: () => ({}),
      stderr: link("/proc/self/fd/2"),
      stdin: link("/proc/self/fd/0"),
      stdout: link("/proc/self/fd/1"),
      urandom: device(9, { read: random }),
      zero: device(5, { read: zeros }),
    }),
    proc: () => ({
      ...Object.fromEntries([...kernel.processes].map((process) => [process.id, () => processTree(process)])),
      cpuinfo: text(() => lines(cpus.map((cpu) => `processor\t: ${cpu}\nmodel name\t: gcemu\n`))),
      meminfo: text(() =>
        lines([`MemTotal: ${kib(MEMORY_BYTES)}`, `MemFree: ${free}`, `MemAvailable: ${free}`]),
      ),
      mounts: link("self/mounts"),
      self: link(String(viewer.id)),
      stat: text(() =>
        lines([...[" ", ...cpus].map((cpu) => `cpu${cpu} 0 0 0 0 0 0 0`), `btime ${START_SECONDS}`]),
      ),
      sys: () => ({ vm: () => ({ overcommit_memory: text(() => "0\n") }) }),
      "thread-self": link(`${viewer.id}/task/${kernel.currentThread?.id ?? viewer.id}`),
      uptime: text(() => `${(kernel.scheduler.now / 1e9).toFixed(2)} 0.00\n`),
    }),
    sys: () => ({
      devices: () => ({
        system: () => ({ cpu: () => ({ online: cpuRange, possible: cpuRange, present: cpuRange }) }),
      }),
    }),
  };
}

/** The file at a path below /dev, /proc or /sys. `viewer` is the process that /proc/self means. */
export function virtualFileAt(viewer: Process, path: Path): VirtualFile | undefined {
  let tree: Tree = () => rootTree(viewer);
  for (const name of path.split("/").slice(1)) {
    const children: Record<Path, Tree> = typeof tree === "function" ? tree() : {};
    if (!Object.hasOwn(children, name)) return undefined;
    tree = children[name];
  }
  const found = tree;
  return typeof found === "function" ? { kind: "directory", names: () => Object.keys(found()) } : found;
}
