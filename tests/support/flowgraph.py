"""A real GNU Radio flowgraph, run by the system's Python: it sends `sent.npy` to Tapmill, and
receives from Tapmill into `received.npy`."""

import json
import sys
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq


def tags_of_every_type():
    values = [
        pmt.PMT_T,
        pmt.PMT_NIL,
        pmt.intern("text"),
        pmt.from_long(2**40),
        pmt.from_complex(1j),
        pmt.make_tuple(pmt.from_uint64(3), pmt.from_double(0.5)),
        pmt.dict_add(pmt.make_dict(), pmt.intern("key"), pmt.make_vector(2, pmt.from_long(3))),
        pmt.cons(pmt.init_c64vector(3, [1, 2, 3]), pmt.init_s16vector(1, [7])),
    ]
    for index, value in enumerate(values):
        tag = gr.tag_t()
        tag.offset, tag.key, tag.value = 997 * index, pmt.intern("key"), value
        yield tag


def socket_block(job, name, address):
    options = {"key": job["key"]} if job["key"] else {}
    if name == "pub_sink":
        options["drop_on_hwm"] = False
    return getattr(zeromq, name)(gr.sizeof_gr_complex, 1, address, 100, job["tags"], -1, **options)


def main(job):
    samples, graph = np.load("sent.npy"), gr.top_block()
    source = blocks.vector_source_c(samples.tolist(), False, 1, list(tags_of_every_type()))
    sending = socket_block(job, job["sink"], job["out_address"])
    receiving = socket_block(job, job["source"], job["in_address"])
    kept = blocks.vector_sink_c()
    graph.connect(source, sending)
    graph.connect(receiving, kept)
    print("bound", flush=True)
    sys.stdin.readline()
    graph.start()
    while kept.nitems_read(0) < len(samples):  # A ZeroMQ source never ends by itself.
        time.sleep(0.02)
    graph.stop()
    graph.wait()
    np.save("received.npy", np.array(kept.data(), "complex64"))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
