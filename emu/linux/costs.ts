// SHIM
export * from "./scheduling/costs.ts";
