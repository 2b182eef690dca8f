// SHIM
export * from "./kernel/machine.ts";
