import { getSystemErrorMap } from "node:util";
import type { Memory } from "../memory/memory.ts";
import { Errno } from "./abi/errno.ts";
import type { Kernel } from "./kernel/kernel.ts";
import type { Outcome } from "./kernel/outcome.ts";
import { Thread } from "./kernel/thread.ts";
import type { Tracer } from "./kernel/tracer.ts";
import type { Task } from "./scheduling/task.ts";
import { SignalCode, type SignalInfo, signalName } from "./signals/signal.ts";
import { hexadecimal, pointer } from "./syscalls/arguments.ts";
import type { Syscall } from "./syscalls/syscall.ts";
import { SYSCALLS } from "./syscalls/table.ts";

const RESULT_COLUMN = 39;
const UNKNOWN: Pick<Syscall, "args" | "result"> = { args: new Array(6).fill(hexadecimal) };
const FAULT_CODES: Record<string, string[]> = {
  SIGSEGV: ["SEGV_MAPERR", "SEGV_ACCERR"],
  SIGILL: ["ILL_ILLOPC", "ILL_ILLOPN"],
  SIGFPE: ["FPE_INTDIV", "FPE_INTOVF", "FPE_FLTDIV", "FPE_FLTOVF", "FPE_FLTUND", "FPE_FLTRES", "FPE_FLTINV"],
};
/** Where Node's wording is not the C library's. */
const ERROR_TEXTS: Partial<Record<Errno, string>> = {
  [Errno.ENOEXEC]: "exec format error",
  [Errno.ECHILD]: "no child processes",
  [Errno.ENOMEM]: "cannot allocate memory",
  [Errno.EFAULT]: "bad address",
  [Errno.EEXIST]: "file exists",
  [Errno.EISDIR]: "is a directory",
  [Errno.ESPIPE]: "illegal seek",
  [Errno.EOPNOTSUPP]: "operation not supported",
};

/** A call that has yet to return. */
interface Entered {
  task: Task;
  name: string;
  args: number[];
  /** The arguments as they were at its start, with undefined for the outputs. */
  inputs: (string | undefined)[];
  /** How many of them an unfinished line has shown. */
  shown?: number;
}

function memoryOf(task: Task): Memory | undefined {
  return task instanceof Thread ? task.process.memory : undefined;
}

function describeError(errno: Errno): string {
  if (errno === Errno.ERESTARTSYS) return "? ERESTARTSYS (To be restarted if SA_RESTART is set)";
  if (errno === Errno.ERESTARTNOHAND) return "? ERESTARTNOHAND (To be restarted if no handler)";
  const text = ERROR_TEXTS[errno] ?? getSystemErrorMap().get(-errno)?.[1] ?? "unknown error";
  return `-1 ${Errno[errno]} (${text[0].toUpperCase()}${text.slice(1)})`;
}

/** Prints system calls and signals as `strace -f` does. */
export class Strace implements Tracer {
  private readonly entered = new Map<Task, Entered>();
  /** The latest call, if it has not returned and no line has shown it. */
  private unfinished: Entered | undefined;

  constructor(
    private readonly kernel: Kernel,
    private readonly print: (line: string) => void,
  ) {}

  enter(task: Task, name: string, args: number[]): void {
    this.showUnfinished();
    const call = { memory: memoryOf(task), args, result: 0 };
    const inputs = (SYSCALLS[name] ?? UNKNOWN).args.map((format, index) =>
      format.isOutput ? undefined : format(args[index] ?? 0, call),
    );
    this.unfinished = { task, name, args, inputs };
    this.entered.set(task, this.unfinished);
  }

  leave(task: Task, result: number): void {
    const entered = this.entered.get(task);
    if (!entered) return;
    this.entered.delete(task);
    if (this.unfinished === entered) this.unfinished = undefined;
    const { name, args, inputs, shown } = entered;
    const row = SYSCALLS[name] ?? UNKNOWN;
    const call = { memory: memoryOf(task), args, result };
    const words = row.args.map((format, index) => inputs[index] ?? format(args[index] ?? 0, call));
    const start = shown === undefined ? `${name}(` : `<... ${name} resumed>`;
    const value = result < 0 ? describeError(-result) : (row.result ?? String)(result);
    this.line(task, `${start}${words.slice(shown).join(", ")})`, ` = ${value}`);
  }

  call(task: Task, name: string, args: number[], result: number): void {
    this.enter(task, name, args);
    this.leave(task, result);
  }

  signal(task: Task, { signal, code, pid, fault }: SignalInfo): void {
    const name = signalName(signal);
    const cause = FAULT_CODES[name]?.[code - 1] ?? SignalCode[code] ?? code;
    const detail = fault ? `, si_addr=${pointer(fault.address)}` : pid ? `, si_pid=${pid}` : "";
    this.line(task, `--- ${name} {si_signo=${name}, si_code=${cause}${detail}} ---`);
  }

  stopped(outcome: Outcome): void {
    this.showUnfinished();
    if (outcome.kind === "exited") this.print(`+++ exited with ${outcome.code} +++`);
    if (outcome.kind === "killed") this.print(`+++ killed by ${signalName(outcome.info.signal)} +++`);
  }

  private showUnfinished(): void {
    const call = this.unfinished;
    if (!call) return;
    this.unfinished = undefined;
    const firstOutput = call.inputs.indexOf(undefined);
    call.shown = firstOutput < 0 ? call.inputs.length : firstOutput;
    const comma = firstOutput > 0 ? ", " : "";
    this.line(
      call.task,
      `${call.name}(${call.inputs.slice(0, call.shown).join(", ")}${comma} <unfinished ...>`,
    );
  }

  private line(task: Task, text: string, result = ""): void {
    this.showUnfinished();
    const { threadCount } = this.kernel;
    const isAlone = threadCount === 0 || (threadCount === 1 && this.kernel.findThread(task.id) !== undefined);
    const line = isAlone ? text : `[pid ${String(task.id).padStart(5)}] ${text}`;
    this.print(result ? line.padEnd(RESULT_COLUMN) + result : line);
  }
}
