/* druntime calls __tls_get_addr to find a thread's TLS, but only glibc's dynamic loader defines it.
   `gcemu build` links this one into static D programs. Its argument points at a module and an offset. */
	.text
	.weak __tls_get_addr
	.type __tls_get_addr, @function
__tls_get_addr:
	.cfi_startproc
	movl 4(%esp), %ecx
	movl (%ecx), %edx
	movl %gs:4, %eax		/* the thread's table: two words for each module */
	movl (%eax,%edx,8), %eax
	addl 4(%ecx), %eax
	ret
	.cfi_endproc
	.size __tls_get_addr, . - __tls_get_addr

	.section .note.GNU-stack, "", @progbits
