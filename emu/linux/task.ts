// SHIM
export * from "./scheduling/task.ts";
