// SHIM
export * from "./kernel/host-calls.ts";
