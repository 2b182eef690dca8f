// SHIM
export * from "./abi/errno.ts";
