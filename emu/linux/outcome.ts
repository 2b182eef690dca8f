// SHIM
export * from "./kernel/outcome.ts";
