// SHIM
export * from "./debug/inspector.ts";
