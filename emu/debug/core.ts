// SHIM
export * from "./gdb/core.ts";
