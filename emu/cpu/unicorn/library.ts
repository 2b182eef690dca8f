import { createRequire } from "node:module";
import { GcemuError } from "../../failure.ts";

export type Pointer = bigint;
type Out = [Pointer | null];

/** What we use of koffi. It is optional, so the build cannot rely on its own declarations. */
export interface Koffi {
  load(name: string): { func(declaration: string): unknown };
  proto(result: string, parameters: string[]): object;
  pointer(type: object): object;
  register(callback: (...parameters: never[]) => unknown, type: object): Pointer;
  unregister(callback: Pointer): void;
  address(buffer: ArrayBufferView): Pointer;
}

/** The functions of unicorn.h, without their prefix. Each returns a `uc_err`. */
export interface Unicorn {
  open(architecture: number, mode: number, engine: Out): number;
  close(engine: Pointer): number;
  /** Variadic: each further argument comes after the name of its type. */
  ctl(engine: Pointer, control: number, ...typesAndValues: unknown[]): number;
  mem_map_ptr(engine: Pointer, address: number, size: number, protection: number, host: Pointer): number;
  reg_write(engine: Pointer, register: number, value: ArrayBufferView): number;
  reg_write_batch(engine: Pointer, registers: Int32Array, values: BigUint64Array, count: number): number;
  reg_read_batch(engine: Pointer, registers: Int32Array, values: BigUint64Array, count: number): number;
  hook_add(
    engine: Pointer,
    hook: Out,
    kind: number,
    call: Pointer,
    data: null,
    from: number,
    to: number,
  ): number;
  emu_start(engine: Pointer, begin: number, until: number, timeout: number, count: number): number;
  emu_stop(engine: Pointer): number;
  context_alloc(engine: Pointer, context: Out): number;
  context_save(engine: Pointer, context: Pointer): number;
  context_restore(engine: Pointer, context: Pointer): number;
  context_free(context: Pointer): number;
}

const PARAMETERS: Record<keyof Unicorn, string> = {
  open: "int, int, _Out_ void **",
  close: "void *",
  ctl: "void *, int, ...",
  mem_map_ptr: "void *, uint64_t, size_t, uint32_t, void *",
  reg_write: "void *, int, void *",
  reg_write_batch: "void *, void *, void *, int",
  reg_read_batch: "void *, void *, void *, int",
  hook_add: "void *, _Out_ void **, int, void *, void *, uint64_t, uint64_t",
  emu_start: "void *, uint64_t, uint64_t, uint64_t, size_t",
  emu_stop: "void *",
  context_alloc: "void *, _Out_ void **",
  context_save: "void *, void *",
  context_restore: "void *, void *",
  context_free: "void *",
};

export interface Library {
  koffi: Koffi;
  uc: Unicorn;
  /** The types of `uc_cb_hookcode_t`, `uc_cb_hookintr_t` and `uc_cb_eventmem_t`, as far as we read them. */
  hooks: Record<"block" | "interrupt" | "fetch", object>;
}

let loaded: Library | undefined;

function attempt<T>(load: () => T, advice: string): T {
  try {
    return load();
  } catch {
    throw new GcemuError(`the unicorn engine needs ${advice}, or use --engine wasm.`);
  }
}

/** Unicorn is under the GPL, so it is loaded if it is there, and never shipped. */
export function loadLibrary(): Library {
  if (loaded) return loaded;
  const koffi = attempt(
    (): Koffi => createRequire(import.meta.url)("koffi"),
    "the optional package koffi. Install it with `npm install koffi`",
  );
  const file = process.env.GCEMU_LIBUNICORN || "libunicorn.so.2";
  const uc = attempt(() => {
    const library = koffi.load(file);
    const declared = Object.entries(PARAMETERS).map(([name, parameters]) => [
      name,
      library.func(`int uc_${name}(${parameters})`),
    ]);
    return Object.fromEntries(declared) as Unicorn;
  }, `the library ${file}. Install it with \`apt install libunicorn2\``);
  const hook = (result: string, ...parameters: string[]): object =>
    koffi.pointer(koffi.proto(result, ["uintptr_t", ...parameters]));
  const hooks = {
    block: hook("void", "uint64_t", "uint32_t"),
    interrupt: hook("void", "uint32_t"),
    fetch: hook("bool", "int", "uint64_t"),
  };
  loaded = { koffi, uc, hooks };
  return loaded;
}

/** For calls that fail only if we or the library are at fault. */
export function check(status: number): void {
  if (status !== 0) throw new Error(`Unicorn failed with uc_err ${status}`);
}
