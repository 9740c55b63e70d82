"""Prints the seconds that ns-3 takes for one link's 64 × 52 beam sweep on TR 38.901.

It runs in a process of its own, since its C++ interpreter brings another LLVM. The loop is in C++, the weights
are made beforehand, and the channel matrix is generated once and not timed.
"""

from ns import ns

ns.cppyy.cppdef(r"""
#include <chrono>
using namespace ns3;

Ptr<MobilityModel> NodeAt(Vector position) {
    auto mobility = CreateObject<ConstantPositionMobilityModel>();
    mobility->SetPosition(position);
    CreateObject<Node>()->AggregateObject(mobility);
    return mobility;
}

Ptr<UniformPlanarArray> Square(int side) {
    auto array = CreateObject<UniformPlanarArray>();
    array->SetAttribute("NumRows", UintegerValue(side));
    array->SetAttribute("NumColumns", UintegerValue(side));
    array->SetAttribute("AntennaElement", PointerValue(CreateObject<ThreeGppAntennaModel>()));
    return array;
}

std::vector<PhasedArrayModel::ComplexVector> Codebook(Ptr<UniformPlanarArray> array, int across, int up) {
    std::vector<PhasedArrayModel::ComplexVector> beams;
    for (int i = 0; i < across * up; i++)
        beams.push_back(array->GetBeamformingVector(Angles(0.1 * (i % across) - 0.4, 1.3 + 0.1 * (i / across))));
    return beams;
}

double SweepSeconds() {
    auto model = CreateObject<ThreeGppSpectrumPropagationLossModel>();
    model->SetChannelModelAttribute("Frequency", DoubleValue(28e9));
    model->SetChannelModelAttribute("Scenario", StringValue("UMi-StreetCanyon"));
    auto condition = CreateObject<NeverLosChannelConditionModel>();
    model->SetChannelModelAttribute("ChannelConditionModel", PointerValue(condition));
    auto gnb = NodeAt(Vector(0, 0, 10)), ue = NodeAt(Vector(60, 0, 1.5));
    auto gnbArray = Square(16), ueArray = Square(4);
    auto gnbBeams = Codebook(gnbArray, 8, 8), ueBeams = Codebook(ueArray, 13, 4);

    std::vector<double> centres;
    for (int i = 0; i < 800; i++) centres.push_back(28e9 + 120e3 * (i - 400));
    auto signal = Create<SpectrumSignalParameters>();
    signal->psd = Create<SpectrumValue>(Create<SpectrumModel>(centres));
    *signal->psd = 1e-9;

    double best = 1e9;
    for (int repeat = 0; repeat < 4; repeat++) {
        auto began = std::chrono::steady_clock::now();
        for (auto& sent : gnbBeams)
            for (auto& received : ueBeams) {
                gnbArray->SetBeamformingVector(sent);
                ueArray->SetBeamformingVector(received);
                Sum(*model->CalcRxPowerSpectralDensity(signal, gnb, ue, gnbArray, ueArray)->psd);
            }
        best = std::min(best, std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count());
    }
    return best;
}
""")
print(ns.cppyy.gbl.SweepSeconds())
