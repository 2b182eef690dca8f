// The guest's /dev, /proc and /sys. Nothing of the host's shows through them.
import { Access, PAGE_SIZE } from "../../memory/pages.ts";
import { START_SECONDS } from "../clock.ts";
import { Errno, fail } from "../errno.ts";
import { GUEST_USER, MEMORY_BYTES } from "../identity.ts";
import type { Machine } from "../machine.ts";
import type { Mapping } from "../space/mapping.ts";
import { PID } from "../thread.ts";
import { isWithin, type Path } from "./path.ts";
import type { Device, VirtualFile } from "./virtual-file.ts";

/** A directory is a function, so that only those on a path are built. */
type Tree = VirtualFile | (() => Record<Path, Tree>);

/** The column at which a 32-bit kernel starts the names in /proc/self/maps. */
const NAME_COLUMN = 49;

const text = (contents: () => string): VirtualFile => ({ kind: "text", contents });
const link = (target: Path): Tree => ({ kind: "link", target });
const device = (minor: number, behaviour: Omit<Device, "number">): Tree => ({
  kind: "device",
  device: { number: 0x100 | minor, ...behaviour },
});
const lines = (rows: string[]): string => rows.map((row) => `${row}\n`).join("");
const kib = (bytes: number): string => `${bytes / 1024} kB`;

export function mapsLine({ start, end, protection, source, offset }: Mapping): string {
  const word = (value: number) => value.toString(16).padStart(8, "0");
  const letter = (access: Access, name: string) => (protection & access ? name : "-");
  const rights = letter(Access.Read, "r") + letter(Access.Write, "w") + letter(Access.Execute, "x");
  const file = source.file ? `${word(offset)} 08:01 ${source.file.inode}` : "00000000 00:00 0";
  const line = `${word(start)}-${word(end)} ${rights}${source.shared ? "s" : "p"} ${file} `;
  return source.name ? line.padEnd(NAME_COLUMN) + source.name : line;
}

/** /proc/self/stat, by the field numbers of proc(5). */
function statLine({ process, threads, memory, clock }: Machine): string {
  const fields: Record<number, string | number> = {
    1: PID,
    2: `(${process.name})`,
    3: "R",
    4: PID - 1,
    5: PID,
    14: Math.floor(clock.processorTime / 1e7),
    20: threads.size,
    23: process.space.mappedBytes,
    24: memory.residentBytes / PAGE_SIZE,
    28: process.program.stackPointer,
  };
  return lines([Array.from({ length: 44 }, (_, index) => fields[index + 1] ?? 0).join(" ")]);
}

function statusText({ process, threads, memory }: Machine): string {
  const fields = {
    Name: process.name,
    State: "R (running)",
    Tgid: PID,
    Pid: PID,
    Uid: new Array(4).fill(GUEST_USER).join("\t"),
    VmSize: kib(process.space.mappedBytes),
    VmHWM: kib(memory.peakResidentBytes),
    VmRSS: kib(memory.residentBytes),
    Threads: threads.size,
  };
  return lines(Object.entries(fields).map(([name, value]) => `${name}:\t${value}`));
}

/** The directory of the process, or of one of its threads. */
function processTree(machine: Machine, thread = machine.threads.get(PID)): Record<Path, Tree> {
  const { process, memory, threads } = machine;
  const { program, descriptors, space } = process;
  const terminated = (strings: Path[]) => text(() => strings.map((string) => `${string}\0`).join(""));
  const descriptor = (number: number): Tree => {
    const file = descriptors.file(number);
    return { kind: "link", target: file.name, file: file.name.startsWith("/") ? undefined : file };
  };
  return {
    cmdline: terminated(program.args),
    comm: {
      kind: "text",
      contents: () => lines([thread?.name ?? process.name]),
      store: (name) => thread?.rename(name),
    },
    cwd: link(process.files.workingDirectory),
    environ: terminated(program.env),
    exe: link(program.path),
    fd: () => Object.fromEntries(descriptors.numbers.map((number) => [number, descriptor(number)])),
    maps: text(() => lines(space.mappings().map(mapsLine))),
    stat: text(() => statLine(machine)),
    statm: text(() => `${space.mappedBytes / PAGE_SIZE} ${memory.residentBytes / PAGE_SIZE} 0 0 0 0 0\n`),
    status: text(() => statusText(machine)),
    task: () => Object.fromEntries([...threads].map(([id, each]) => [id, () => processTree(machine, each)])),
  };
}

function rootTree(machine: Machine): Record<Path, Tree> {
  const cpus = Array.from({ length: machine.options.cpus }, (_, index) => index);
  const cpuRange = text(() => (cpus.length > 1 ? `0-${cpus.length - 1}\n` : "0\n"));
  const zeros = (size: number) => new Uint8Array(size);
  const random = (size: number) => machine.process.entropy.bytes(size);
  const free = kib(MEMORY_BYTES - machine.memory.residentBytes);
  return {
    dev: () => ({
      fd: link("/proc/self/fd"),
      full: device(7, { read: zeros, write: () => fail(Errno.ENOSPC) }),
      null: device(3, { read: () => zeros(0) }),
      random: device(8, { read: random }),
      stderr: link("/proc/self/fd/2"),
      stdin: link("/proc/self/fd/0"),
      stdout: link("/proc/self/fd/1"),
      urandom: device(9, { read: random }),
      zero: device(5, { read: zeros }),
    }),
    proc: () => ({
      [PID]: () => processTree(machine),
      cpuinfo: text(() => lines(cpus.map((cpu) => `processor\t: ${cpu}\nmodel name\t: gcemu\n`))),
      meminfo: text(() =>
        lines([`MemTotal: ${kib(MEMORY_BYTES)}`, `MemFree: ${free}`, `MemAvailable: ${free}`]),
      ),
      self: link(String(PID)),
      stat: text(() =>
        lines([...[" ", ...cpus].map((cpu) => `cpu${cpu} 0 0 0 0 0 0 0`), `btime ${START_SECONDS}`]),
      ),
      sys: () => ({ vm: () => ({ overcommit_memory: text(() => "0\n") }) }),
    }),
    sys: () => ({
      devices: () => ({
        system: () => ({ cpu: () => ({ online: cpuRange, possible: cpuRange, present: cpuRange }) }),
      }),
    }),
  };
}

/** What stands for the host's list of users, unless the guest may read a real one. */
export const STAND_INS = new Map<Path, VirtualFile>([
  [
    "/etc/passwd",
    text(() => lines(["root:x:0:0::/root:/bin/sh", `guest:x:${GUEST_USER}:${GUEST_USER}::/tmp:/bin/sh`])),
  ],
  ["/etc/group", text(() => lines(["root:x:0:", `guest:x:${GUEST_USER}:`]))],
]);

/** /dev/shm is an ordinary directory, in which users do work. */
export function isVirtual(path: Path): boolean {
  return ["/dev", "/proc", "/sys"].some((top) => isWithin(path, top)) && !isWithin(path, "/dev/shm");
}

export function virtualFileAt(machine: Machine, path: Path): VirtualFile | undefined {
  let tree: Tree = () => rootTree(machine);
  for (const name of path.split("/").slice(1)) {
    const children: Record<Path, Tree> = typeof tree === "function" ? tree() : {};
    if (!Object.hasOwn(children, name)) return undefined;
    tree = children[name];
  }
  const found = tree;
  return typeof found === "function" ? { kind: "directory", names: () => Object.keys(found()) } : found;
}
