/* block put and block get. The store is not open while they wait for a pipe. */
#include <errno.h>
#include <string.h>

#include "rpc/cli/lines.h"
#include "rpc/cli/selector.h"

static uint8_t block[JUP_BLOCK_MAX + 1];

int run_block_put(struct invocation *invocation)
{
    if (invocation->operand_count && strcmp(invocation->operands[0], "-") != 0)
        return jup_program_misuse("block put", "the block comes on stdin");
    int rc = await_stdin();

    if (rc)
        return rc;
    struct jup_write write = {.data = block, .size = fread(block, 1, sizeof block, stdin)};

    if (ferror(stdin))
        return jup_fail_errno(errno, "cannot read stdin");
    if (write.size > JUP_BLOCK_MAX)
        return jup_fail(JUP_ETOOBIG,
                        "the input is too large for a block, which holds %zu bytes (256 KiB); use "
                        "'jupiter put -'",
                        JUP_BLOCK_MAX);
    rc = open_store(invocation, JUP_OPEN_CREATE);
    if (!rc)
        rc = jup_store_write(invocation->store, &write, 1, JUP_WRITE_PIN);
    if (rc)
        return rc;
    puts(JUP_HEX(&write.score));
    warn_of_cloud(invocation->store);
    return 0;
}

int run_block_get(struct invocation *invocation)
{
    struct jup_read read = {.buffer = block, .capacity = JUP_BLOCK_MAX};
    struct selector selector;
    int rc = selector_parse_operands(invocation, 0, 1, &selector);

    if (rc || (rc = open_store(invocation, 0)) ||
        (rc = selector_find_score(invocation->store, &selector, &read.score)) ||
        (rc = jup_store_read(invocation->store, &read, 1)))
        return rc;
    rc = jup_store_close(invocation->store);
    invocation->store = NULL;
    if (!rc && fwrite(block, 1, read.size, stdout) != read.size)
        return jup_fail_errno(errno, "cannot write to stdout");
    return rc;
}
