"""Where a PLP's TI blocks lie in each frame, and so where the engine's batches should end."""

from bisect import bisect_left, bisect_right

from ._block_group import BlockGroup, PlpKernels
from ._interleavers import INTERLEAVER_CELLS, slices, ti_groups
from ._plp import Allocation
from ._waveform import CellMap, Mode, layouts


def longest_batch(mode: Mode) -> int:
    """The symbols that the largest TI block can touch."""
    cells = len(layouts(mode)[mode.p2_symbols].cells)
    return min(INTERLEAVER_CELLS // cells + mode.p2_symbols + 2, mode.symbols)


class Schedule:
    """`groups` holds those that are begun and not yet delivered, oldest first."""

    def __init__(self, kernels: PlpKernels, cell_map: CellMap) -> None:
        self.groups: list[BlockGroup] = []
        self._kernels, self._plp = kernels, kernels.plp
        self._mode, self._addresses = cell_map.mode, cell_map.addresses
        self._address_list: list[int] = cell_map.addresses.tolist()
        self._longest = longest_batch(cell_map.mode)
        self._frames = max(self._plp.ti_length, 1) if self._plp.ti_type else 1  # Of a TI block.
        self._allocations: dict[int, Allocation] = {}  # By the frame's first symbol.
        self._opened = 0  # Frames that begin before this symbol have their groups.
        self._moves = False  # An allocation has had to be corrected.

    def announce(self, first_symbol: int, allocation: Allocation) -> None:
        earlier = self._allocations.get(first_symbol, allocation)
        self._allocations[first_symbol] = allocation
        self._moves |= earlier != allocation
        if earlier != allocation and first_symbol < self._opened:
            for group in self.groups:
                group.withdraw(first_symbol)
            self.groups = [group for group in self.groups if group.placed]
            self._opened = first_symbol

    def open_frames(self, end_symbol: int) -> None:
        """Make the groups of the announced frames that begin before this symbol."""
        for first, allocation in sorted(self._allocations.items()):
            if self._opened <= first < end_symbol:
                self._open(first, allocation)
                self._opened = first + 1
            elif first + self._mode.symbols < self._kernels.ring.first:
                del self._allocations[first]

    def batch_symbols(self, first: int) -> int:
        """A symbol that two groups share goes with the later; it is detected early for both."""
        symbols, p2_symbols = self._mode.symbols, self._mode.p2_symbols
        row = first % symbols
        allocation = self._allocations.get(first - row)
        if row == 0 and (self._moves or not allocation):
            return p2_symbols  # L1 must say first.
        parts = self._parts(allocation) if allocation else []
        addresses = self._address_list
        ends = [bisect_right(addresses, start) - 1 for _, start, _ in parts]
        ends += [bisect_left(addresses, start + len(sent)) for _, start, sent in parts[-1:]]
        limit = min(row + self._longest, symbols)
        ends = [end for end in ends if max(row + 1, p2_symbols) <= end <= limit]
        # The last group takes the frame's end along, if the ring has room.
        return (ends[0] if ends and (len(ends) > 1 or limit < symbols) else limit) - row

    def _parts(self, allocation: Allocation) -> list[tuple[tuple[int, ...], int, range]]:
        """For each group in the frame: its sizes, its first address, and which of its cells."""
        plp, (index, start, blocks) = self._plp, allocation
        count, absent = divmod(index - plp.first_frame, max(plp.frame_interval, 1))
        share, rest = divmod(blocks * plp.block_cells, self._frames)
        too_large = self._frames > 1 and blocks * plp.block_cells > INTERLEAVER_CELLS
        if absent or rest or too_large or start + share > self._addresses[-1]:
            return []
        parts = []
        for sizes in ti_groups(plp, blocks):
            cells = sum(sizes) * plp.block_cells // self._frames
            before = count % self._frames * cells
            parts.append((sizes, start, range(before, before + cells)))
            start += cells
        return parts

    def _open(self, first_symbol: int, allocation: Allocation) -> None:
        for sizes, start, sent in self._parts(allocation):
            if sent.start == 0:
                self.groups.append(BlockGroup(self._kernels, sizes))
            if self.groups and (self.groups[-1].sizes, self.groups[-1].placed) == (
                sizes,
                sent.start,
            ):
                placed = slices(self._plp, sizes, self._addresses, start, sent)
                self.groups[-1].place(placed, first_symbol)
