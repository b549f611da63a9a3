/* Gathers the library's variables between two pairs of symbols, which lib/os/own_data.cpp reads. */
SECTIONS {
  .eh_frame 0 : { KEEP(*(.eh_frame)) }
  .data.rel.ro 0 : { *(.data.rel.ro .data.rel.ro.*) }
  .data 0 : { pf_own_data_start = .; *(.data .data.*) pf_own_data_end = .; }
  .bss 0 : { pf_own_bss_start = .; *(.bss .bss.*) pf_own_bss_end = .; }
}
