import { Errno } from "../../../emu/linux/abi/errno.ts";
import type { Steps } from "../../gc/host.ts";
import { type Address, WORD } from "../../gc/units.ts";
import { waiting } from "../entry-points.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";

/** BUFSZ: Boehm cuts a longer message. */
const BUFFER_BYTES = 1024;
/** O_WRONLY | O_CREAT | O_APPEND, and the mode of a new file. */
const LOG_FLAGS = [0o2101, 0o644];

type Stream = "out" | "error" | "log";

export function cString(text: string): Uint8Array {
  return Buffer.from(`${text}\0`);
}

/** A pointer, as printf's %p shows it. */
export function pointer(address: Address): string {
  return address === 0 ? "(nil)" : `0x${address.toString(16)}`;
}

/** What Boehm's collector prints. It goes through the guest's libc, to the guest's own descriptors. */
export class Output {
  /** The descriptor that GC_LOG_FILE has put in the place of standard output and error. */
  private redirection: number | undefined;
  private readonly defaultWarning: Address;

  constructor(private readonly boehm: BoehmRuntime) {
    this.defaultWarning = boehm.hosted.process.hostCalls.callback(this.printf("error"));
    boehm.settings.preset("warn_proc", this.defaultWarning);
  }

  entryPoints(): EntryPoints {
    return {
      GC_printf: this.printf("out"),
      GC_err_printf: this.printf("error"),
      GC_log_printf: this.printf("log"),
      GC_ignore_warn_proc: waiting((_thread, format, value) => this.warnIfVerbose(format, value)),
      GC_abort_on_oom: waiting(() => this.exit("Insufficient memory for the allocation")),
    };
  }

  get printsStatistics(): boolean {
    const { environment } = this.boehm;
    return environment.has("GC_PRINT_STATS") || environment.has("GC_PRINT_VERBOSE_STATS");
  }

  *print(stream: Stream, text: string | Uint8Array): Steps {
    const { boehm } = this;
    const usual = stream === "out" ? 1 : 2;
    const descriptor = stream === "log" ? boehm.settings.get("log_fd") : (this.redirection ?? usual);
    const bytes = Buffer.from(text);
    for (let done = 0; done < bytes.length; ) {
      const part = bytes.subarray(done, done + BUFFER_BYTES);
      const written = (yield* boehm.callLibc("write", descriptor, part, part.length)) | 0;
      if (written <= 0) return;
      done += written;
    }
  }

  /** Calls the program's warning hook, which gets a format with one argument. */
  *warn(format: string, value: number | string): Steps {
    const { boehm } = this;
    const argument = typeof value === "string" ? cString(value) : value;
    yield* boehm.call(boehm.settings.get("warn_proc"), cString(`GC Warning: ${format}\n`), argument);
  }

  /** Boehm's ABORT. It does not return. */
  *abort(message: string): Steps {
    yield* this.callAbortHook(cString(message));
    yield* this.boehm.callLibc("abort");
  }

  /** Boehm's EXIT. It does not return. */
  *exit(message: string): Steps {
    yield* this.print("error", `${message}\n`);
    yield* this.callAbortHook(0);
    yield* this.boehm.callLibc("exit", 1);
  }

  *openLog(): Steps {
    const { boehm } = this;
    const path = boehm.environment.get("GC_LOG_FILE");
    if (path === undefined) return;
    const descriptor = (yield* boehm.callLibc("open", cString(path), ...LOG_FLAGS)) | 0;
    if (descriptor < 0) return yield* this.print("error", `Failed to open ${path} as log file\n`);
    boehm.settings.set("log_fd", descriptor);
    if ((boehm.environment.get("GC_ONLY_LOG_TO_FILE") ?? "0") === "0") this.redirection = descriptor;
  }

  /** Lets guest code write a string into a buffer on the stack, and returns it. */
  *capture(bytes: number, fill: (buffer: Address) => Steps<unknown>): Steps<Uint8Array> {
    const { registers, process } = this.boehm.thread;
    const { esp } = registers;
    const buffer = esp - bytes - WORD;
    process.user.write(buffer, new Uint8Array(bytes + WORD));
    registers.esp = buffer - WORD;
    yield* fill(buffer);
    registers.esp = esp;
    return process.user.cString(buffer, bytes + WORD, Errno.EFAULT).slice();
  }

  private printf(stream: Stream): EntryPoints[string] {
    return waiting((thread, format) => this.printFormatted(stream, format, thread.registers.esp + 2 * WORD));
  }

  private *printFormatted(stream: Stream, format: Address, list: Address): Steps {
    const text = yield* this.capture(BUFFER_BYTES, (buffer) =>
      this.boehm.callLibc("vsnprintf", buffer, BUFFER_BYTES, format, list),
    );
    yield* this.print(stream, text);
  }

  private *warnIfVerbose(format: Address, value: number): Steps {
    if (this.printsStatistics) yield* this.boehm.call(this.defaultWarning, format, value);
  }

  /** The default hook is the library's own, which prints the message. */
  private *callAbortHook(message: Uint8Array | 0): Steps {
    const { boehm } = this;
    boehm.debugging.checksAtExit = false;
    const hook = boehm.settings.get("abort_func");
    if (hook) yield* boehm.call(hook, message);
  }
}
