/* The page that the kernel maps into every process. Its unwind tables let guest exceptions,
   thread cancellation and debuggers walk through signal frames and through the host. */

#define FUNCTION(name) .globl name; .type name, @function; name:
#define END(name) .size name, . - name

/* DW_CFA_expression: the register is saved at esp + offset. Offsets take two LEB128 bytes. */
#define SAVED(reg, offset) .cfi_escape 0x10, reg, 3, 0x74, ((offset) & 0x7f) | 0x80, (offset) >> 7

/* A struct sigcontext is at esp + at. DW_CFA_def_cfa_expression: the frame's address is its esp. */
.macro sigcontext at
	.cfi_signal_frame
	.cfi_escape 0x0f, 4, 0x74, ((\at + 28) & 0x7f) | 0x80, (\at + 28) >> 7, 0x06
	SAVED(7, \at + 16)
	SAVED(6, \at + 20)
	SAVED(5, \at + 24)
	SAVED(3, \at + 32)
	SAVED(2, \at + 36)
	SAVED(1, \at + 40)
	SAVED(0, \at + 44)
	SAVED(8, \at + 56)
	nop	/* An unwinder looks one byte before a return address. */
.endm

	.text
FUNCTION(__kernel_vsyscall)
	.cfi_startproc
	int $0x80
	ret
	.cfi_endproc
END(__kernel_vsyscall)

	.cfi_startproc simple
	sigcontext 4
FUNCTION(__kernel_sigreturn)
	pop %eax
	mov $119, %eax
	int $0x80
	.cfi_endproc
END(__kernel_sigreturn)

	.cfi_startproc simple
	sigcontext 160
FUNCTION(__kernel_rt_sigreturn)
	mov $173, %eax
	int $0x80
	.cfi_endproc
END(__kernel_rt_sigreturn)

/* When the host calls guest code, it builds an ordinary ebp frame that returns to the second byte
   here, which is bound to the host. So is the personality routine: it tells the host that an
   exception is passing through. */
FUNCTION(__gcemu_host_call)
	.cfi_startproc
	.cfi_personality 0x1b, .Lpersonality
	.cfi_def_cfa %ebp, 8
	.cfi_offset %ebp, -8
	nop
	ud2
	.cfi_endproc
END(__gcemu_host_call)

FUNCTION(__gcemu_personality)
.Lpersonality:
	ud2
END(__gcemu_personality)

/* One byte for each host function that the guest gets a pointer to. */
FUNCTION(__gcemu_callbacks)
	.cfi_startproc
	.fill 8, 1, 0xcc
	.cfi_endproc
END(__gcemu_callbacks)

	.section .note.GNU-stack, "", @progbits
