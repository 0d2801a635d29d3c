#!/usr/bin/env python3
"""Has Mesa's AMD driver compile one kernel, for `count_instructions.py`: radv.py FILE.spv ENTRY

wgpu cannot open the driver's stand-in for a card that is not there, so this calls Vulkan itself. The driver
prints the assembly and its statistics, as the environment asks it to.
"""

import ctypes
import struct
import sys
from pathlib import Path

VULKAN = ctypes.CDLL("libvulkan.so.1")
VERSION_1_2 = 1 << 22 | 2 << 12
COMPUTE = 32
STORAGE_BUFFER, DYNAMIC_STORAGE_BUFFER = 7, 9
BINDINGS = 8
# Vulkan keeps pointers into these.
BUFFERS: list[ctypes.Array[ctypes.c_char]] = []


def pointer(data: bytes) -> int:
    BUFFERS.append(ctypes.create_string_buffer(data + bytes(16)))
    return ctypes.addressof(BUFFERS[-1])


def structure(layout: str, *fields: float) -> int:
    """A C structure. Vulkan's begin with the number of their type, and a pointer to the next."""
    return pointer(struct.pack(layout, *fields))


def create(name: str, *arguments: int) -> int:
    handle = ctypes.c_void_p()
    code = getattr(VULKAN, name)(*map(ctypes.c_void_p, arguments), ctypes.byref(handle))
    if code != 0 or handle.value is None:
        raise SystemExit(f"{name} failed with {code}; Debian's mesa-vulkan-drivers has the driver")
    return handle.value


def main() -> None:
    code, entry = Path(sys.argv[1]).read_bytes(), sys.argv[2].encode()
    application = structure("IPPIPII", 0, 0, 0, 0, 0, 0, VERSION_1_2)
    instance = create("vkCreateInstance", structure("IPIPIPIP", 1, 0, 0, application, 0, 0, 0, 0), 0)
    card = create("vkEnumeratePhysicalDevices", instance, structure("I", 1))
    queue = structure("IPIIIP", 2, 0, 0, 0, 1, structure("f", 1.0))
    # wgpu turns on the first feature, robustBufferAccess.
    wanted = structure("IPIIPIPIPP", 3, 0, 0, 1, queue, 0, 0, 0, 0, structure("I220x", 1))
    device = create("vkCreateDevice", card, wanted, 0)
    module = create("vkCreateShaderModule", device, structure("IPINP", 16, 0, 0, len(code), pointer(code)), 0)
    bindings = b"".join(
        struct.pack("IIIIP", k, STORAGE_BUFFER if k else DYNAMIC_STORAGE_BUFFER, 1, COMPUTE, 0) for k in range(BINDINGS)
    )
    group = create("vkCreateDescriptorSetLayout", device, structure("IPIIP", 32, 0, 0, BINDINGS, pointer(bindings)), 0)
    layout = create("vkCreatePipelineLayout", device, structure("IPIIPIP", 30, 0, 0, 1, structure("P", group), 0, 0), 0)
    stage = (18, 0, 0, COMPUTE, module, pointer(entry), 0)
    create("vkCreateComputePipelines", device, 0, 1, structure("IPI4xIPIIPPPPPi", 29, 0, 0, *stage, layout, 0, 0), 0)


if __name__ == "__main__":
    main()
