"""What pilots and the interleaver need behind GNU Radio's own blocks."""
