// SHIM
export * from "./stats/observer.ts";
