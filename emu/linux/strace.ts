import { getSystemErrorMap } from "node:util";
import type { Memory } from "../memory/memory.ts";
import { Errno } from "./abi/errno.ts";
import type { Kernel } from "./kernel/kernel.ts";
import type { Termination } from "./kernel/outcome.ts";
import type { Process } from "./kernel/process.ts";
import { ChildCode } from "./kernel/relatives.ts";
import { Thread } from "./kernel/thread.ts";
import type { Tracer } from "./kernel/tracer.ts";
import type { Task } from "./scheduling/task.ts";
import { Signal, SignalCode, type SignalInfo, signalName } from "./signals/signal.ts";
import { hexadecimal, pointer } from "./syscalls/arguments.ts";
import type { Syscall } from "./syscalls/syscall.ts";
import { SYSCALLS } from "./syscalls/table.ts";

const RESULT_COLUMN = 39;
const UNKNOWN: Pick<Syscall, "args" | "result"> = { args: new Array(6).fill(hexadecimal) };
const FAULT_CODES: Record<string, string[]> = {
  SIGSEGV: ["SEGV_MAPERR", "SEGV_ACCERR"],
  SIGBUS: ["BUS_ADRALN", "BUS_ADRERR"],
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
  [Errno.EINPROGRESS]: "operation now in progress",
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
  /** The line to print after it, if it has ended its process. */
  lastLine?: string;
}

function memoryOf(task: Task): Memory | undefined {
  return task instanceof Thread ? task.process.memory : undefined;
}

function prefixOf({ id }: Task | Process): string {
  return `[pid ${String(id).padStart(5)}] `;
}

function describeError(errno: Errno): string {
  if (errno === Errno.ERESTARTSYS) return "? ERESTARTSYS (To be restarted if SA_RESTART is set)";
  if (errno === Errno.ERESTARTNOINTR) return "? ERESTARTNOINTR (To be restarted)";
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
    if (entered.lastLine) this.print(entered.lastLine);
  }

  call(task: Task, name: string, args: number[], result: number): void {
    this.enter(task, name, args);
    this.leave(task, result);
  }

  signal(task: Task, { signal, code, pid, value = 0, fault }: SignalInfo): void {
    const name = signalName(signal);
    if (signal === Signal.SIGCHLD && code in ChildCode) {
      const status = code === ChildCode.CLD_EXITED ? value : signalName(value);
      this.line(
        task,
        `--- ${name} {si_signo=${name}, si_code=${ChildCode[code]}, si_pid=${pid}, si_status=${status}} ---`,
      );
      return;
    }
    const cause = FAULT_CODES[name]?.[code - 1] ?? SignalCode[code] ?? code;
    const detail = fault ? `, si_addr=${pointer(fault.address)}` : pid ? `, si_pid=${pid}` : "";
    this.line(task, `--- ${name} {si_signo=${name}, si_code=${cause}${detail}} ---`);
  }

  started({ id }: Process): void {
    this.showUnfinished();
    this.print(`strace: Process ${id} attached`);
  }

  ended(process: Process, termination: Termination): void {
    const how =
      termination.kind === "exited"
        ? `exited with ${termination.code}`
        : `killed by ${signalName(termination.info.signal)}`;
    const { current } = this.kernel.scheduler;
    for (const thread of process.threads.values()) if (thread !== current) this.entered.delete(thread);
    const call = current instanceof Thread && current.process === process && this.entered.get(current);
    const line = `${this.kernel.processes.live.size > 1 ? prefixOf(process) : ""}+++ ${how} +++`;
    if (call) {
      call.lastLine = line;
    } else {
      this.showUnfinished();
      this.print(line);
    }
  }

  stopped(): void {
    this.showUnfinished();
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

  /** As in strace, a line has its task's id unless that task is the only one. */
  private line(task: Task, text: string, result = ""): void {
    this.showUnfinished();
    const { threads } = this.kernel;
    const isAlone = threads.size === 0 || (threads.size === 1 && threads.has(task.id));
    const line = isAlone ? text : prefixOf(task) + text;
    this.print(result ? line.padEnd(RESULT_COLUMN) + result : line);
  }
}
