// SHIM
export * from "./scheduling/scheduler.ts";
