// What the engine asks of V8 beyond the standard.
import { createRequire } from "node:module";

/** A WebAssembly module, and what V8's optimiser has made of it. */
export interface ModuleBytes {
  wasm: Uint8Array<ArrayBuffer>;
  machineCode?: Uint8Array;
}

/** Node has no public way to save a compiled module, so these are V8's own intrinsics. */
interface Intrinsics {
  isOptimised(exported: unknown): boolean;
  serialize(module: WebAssembly.Module): ArrayBuffer;
  /** Undefined if the code was made by another V8, under other flags or for another processor. */
  deserialize(machineCode: ArrayBuffer, wasm: Uint8Array): WebAssembly.Module | undefined;
}

const VERSION = Number.parseInt(process.versions.v8, 10);
/** The versions whose intrinsics are known to work. Under others, a saved module is compiled again. */
const HAS_INTRINSICS = VERSION >= 11 && VERSION <= 13;

/** Branch hints keep rare paths out of a loop's way. They are standard from version 13.7. */
export const V8_FLAGS = [
  ...(VERSION < 14 ? ["experimental-wasm-branch-hinting"] : []),
  ...(HAS_INTRINSICS ? ["allow-natives-syntax"] : []),
];

const modules = new WeakMap<ModuleBytes, WebAssembly.Module>();
let isPrepared = false;
let intrinsics: Intrinsics | undefined;

/** Loaded late, since it is slow to load. */
export function nodeV8(): typeof import("node:v8") {
  return createRequire(import.meta.url)("node:v8");
}

function prepare(): void {
  if (isPrepared) return;
  isPrepared = true;
  for (const flag of V8_FLAGS) nodeV8().setFlagsFromString(`--${flag}`);
  if (!HAS_INTRINSICS) return;
  intrinsics = new Function(`return {
    isOptimised: (exported) => %IsTurboFanFunction(exported),
    serialize: (module) => %SerializeWasmModule(module),
    deserialize: (machineCode, wasm) => %DeserializeWasmModule(machineCode, wasm),
  }`)();
}

/** Makes each module once, so that later instances share its optimised code. */
export function moduleOf(bytes: ModuleBytes): WebAssembly.Module {
  prepare();
  let module = modules.get(bytes);
  if (!module && bytes.machineCode) {
    module = intrinsics?.deserialize(new Uint8Array(bytes.machineCode).buffer, bytes.wasm);
    if (!module) bytes.machineCode = undefined;
  }
  module ??= new WebAssembly.Module(bytes.wasm);
  modules.set(bytes, module);
  return module;
}

/** Fills in the machine code, if the module's one function has been optimised. Returns whether it did. */
export function takeMachineCode(bytes: ModuleBytes, exported: unknown): boolean {
  if (bytes.machineCode || !intrinsics?.isOptimised(exported)) return false;
  bytes.machineCode = new Uint8Array(intrinsics.serialize(moduleOf(bytes)));
  return true;
}
