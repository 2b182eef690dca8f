// The packets by which gdb reads and writes the state of a stopped program.
import { Recorder } from "../../linux/files/recording.ts";
import type { Process } from "../../linux/kernel/process.ts";
import type { Thread } from "../../linux/kernel/thread.ts";
import { ADDRESS_SPACE, type Address, PAGE_SIZE, pageDown, pageOf } from "../../memory/pages.ts";
import { wordsIn } from "../debug-info.ts";
import { threadLocalBlocks } from "../thread-local.ts";
import { auxiliaryVector } from "./auxiliary-vector.ts";
import { binary, fromHex, PACKET_SIZE, toHex } from "./connection.ts";
import { REGISTERS, targetDescription } from "./register-table.ts";
import { RemoteFiles } from "./remote-files.ts";

export const ERROR = "E01";

/** A packet's pattern, and its answer given the pattern's groups. */
export type Handler<Answer = string> = [pattern: RegExp, answer: (...groups: string[]) => Answer];

export function number(digits: string): number {
  return Number.parseInt(digits, 16);
}

/** A thread as the protocol names it, with its process. */
export function threadName({ id, process }: Thread): string {
  return `p${process.id.toString(16)}.${id.toString(16)}`;
}

/** Undefined for the names that mean "all threads" and "any thread". */
export function threadId(name: string): number | undefined {
  const id = number(name.startsWith("p") ? (name.split(".")[1] ?? "") : name);
  return id > 0 ? id : undefined;
}

export class StatePackets {
  readonly handlers: Handler[] = [
    [/^g$/, () => toHex(Buffer.concat(REGISTERS.map(({ read }) => read(this.thread.registers))))],
    [/^P([\da-f]+)=([\da-f]+)$/, (index, value) => this.writeRegister(number(index), fromHex(value))],
    [
      /^m([\da-f]+),([\da-f]+)$/,
      (address, size) => toHex(this.mapped(number(address), number(size))) || ERROR,
    ],
    [
      /^M([\da-f]+),[\da-f]+:([\da-f]*)$/,
      (address, bytes) => this.writeMemory(number(address), fromHex(bytes)),
    ],
    [/^Hg(.+)$/, (name) => this.select(name)],
    [/^Hc/, () => "OK"],
    [/^T(.+)$/, (name) => (this.threadNamed(name) ? "OK" : ERROR)],
    [/^qC$/, () => `QC${threadName(this.thread)}`],
    [/^qfThreadInfo$/, () => `m${[...this.process.threads.values()].map(threadName).join(",")}`],
    [/^qsThreadInfo$/, () => "l"],
    [/^qThreadExtraInfo,(.+)$/, (name) => toHex(this.stateOf(name))],
    [
      /^qGetTLSAddr:(.+),([\da-f]+),([\da-f]+)$/,
      (name, offset, map) => this.threadLocal(name, number(offset), number(map)),
    ],
    [
      /^qXfer:([\w-]+):read:.*:([\da-f]+),([\da-f]+)$/,
      (object, at, size) => this.transfer(object, number(at), number(size)),
    ],
    [/^vFile:(\w+):(.*)$/, (operation, args) => this.files.answer(operation, args.split(","))],
  ];
  private readonly files: RemoteFiles;

  constructor(
    private readonly process: Process,
    /** The thread that gdb has selected for register packets. */
    public thread: Thread,
    private readonly changed: () => void,
  ) {
    this.files = new RemoteFiles(process);
  }

  private threadNamed(name: string): Thread | undefined {
    return this.process.threads.get(threadId(name) ?? this.thread.id);
  }

  private select(name: string): string {
    const thread = this.threadNamed(name);
    this.thread = thread ?? this.thread;
    return thread ? "OK" : ERROR;
  }

  private stateOf(name: string): string {
    const thread = this.threadNamed(name);
    return thread?.suspended
      ? "suspended"
      : thread?.waiting
        ? `waits for ${thread.waiting.reason}`
        : "runnable";
  }

  private writeRegister(index: number, bytes: Buffer): string {
    // A system call or host function that is under way would go on with registers that are not its own.
    if (REGISTERS[index]?.size !== bytes.length || this.thread.routine) return ERROR;
    REGISTERS[index].write(this.thread.registers, bytes);
    this.changed();
    return "OK";
  }

  /** As much of a range as can be read. Like ptrace, it ignores page protection. */
  private mapped(address: Address, size: number): Uint8Array {
    const limit = Math.min(address + Math.min(size, PACKET_SIZE / 2), ADDRESS_SPACE);
    const pages: Uint8Array[] = [];
    for (let at = pageDown(address); at < limit; at += PAGE_SIZE) {
      const page = this.pageAt(at);
      if (!page) break;
      pages.push(page);
    }
    return Buffer.concat(pages).subarray(address % PAGE_SIZE, limit - pageDown(address));
  }

  /** A file's page that the guest has yet to touch is read from the file, and stays untouched. */
  private pageAt(address: Address): Uint8Array | undefined {
    const { memory, modules, space, kernel } = this.process;
    const mapping = space.at(address);
    if (!memory.isMapped(pageOf(address))) return undefined;
    if (!mapping || !memory.isAbsent(pageOf(address)))
      return memory.bytes.subarray(address, address + PAGE_SIZE);
    const position = mapping.offset + address - mapping.start;
    let bytes = modules.at(address)?.elf.bytes.subarray(position, position + PAGE_SIZE);
    // A read that the guest did not make would be missing from the replays of a recorded run.
    if (!(kernel.options.boundary instanceof Recorder))
      bytes ??= mapping.source.file?.load(position, PAGE_SIZE);
    return bytes?.length ? Buffer.concat([bytes], PAGE_SIZE) : undefined;
  }

  private writeMemory(address: Address, bytes: Buffer): string {
    const { memory } = this.process;
    if (this.mapped(address, bytes.length).length < bytes.length) return ERROR;
    memory.prepareWrite(address, bytes.length);
    memory.bytes.set(bytes, address);
    this.changed();
    return "OK";
  }

  /** gdb names the module by its struct link_map, whose first word is the bias. A static program has none. */
  private threadLocal(name: string, offset: number, linkMap: Address): string {
    const registers = this.threadNamed(name)?.registers;
    const modules = this.process.modules.all;
    const readWord = wordsIn(this.process.memory);
    const bias = linkMap === 0 ? modules[0].bias : readWord(linkMap);
    const blocks = registers?.gs ? threadLocalBlocks(modules, registers.baseOf(registers.gs), readWord) : [];
    const block = blocks.find(({ module }) => module.bias === bias);
    return block ? (block.start + offset).toString(16) : ERROR;
  }

  private transfer(object: string, offset: number, size: number): string {
    const bytes = this.objectNamed(object);
    if (!bytes) return "";
    return (offset + size < bytes.length ? "m" : "l") + binary(bytes.subarray(offset, offset + size));
  }

  private objectNamed(name: string): Uint8Array | undefined {
    if (name === "features") return Buffer.from(targetDescription());
    if (name === "exec-file") return Buffer.from(this.process.modules.all[0].path);
    return name === "auxv" ? auxiliaryVector(this.process) : undefined;
  }
}
